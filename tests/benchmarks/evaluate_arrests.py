"""Made arrests, noise and mishaps through the whole pipeline, each patient by unseen models.

python -m tests.benchmarks.evaluate_arrests [arrests] [noise] [flicker] [small] [meters]
"""

import sys
from collections import defaultdict
from itertools import product

import numpy as np

from device.verify.played import in_force
from device.verify.scores import false_lethal_alarms
from dsp.scoring.annotations import FIBRILLATION_RHYTHMS
from dsp.scoring.beats import compare
from models.training.datasets import data_folder, open_signals
from models.training.ecg.noise_stress import beat_height_mv
from models.training.ecg.records import ecg_of, read_annotations
from models.training.metrics import describe, f1, measure
from tests.benchmarks.unseen import on_each, run_parts
from tests.support import made_ecgs
from tests.support.alarms import LETHAL, analysis_of, raised, share_alarmed, spans
from tests.support.made_ecgs import ARRESTS, Made, generator_for, patient_of

ENOUGH = 0.98
RATIOS_DB, NOISY_S = (12, 6, 0), 600
EC13_BPM = {"aami3a": 80, "aami3b": 60, "aami3c": 120, "aami3d": 90}


def arrests_of(record):
    if (patient := patient_of(record)) is None:
        return None
    shares = {}
    for name, make in ARRESTS.items():
        rng = generator_for(record.name, name)
        made = make(patient.varied(rng), rng)
        shares[name] = share_alarmed(made), share_alarmed(made.from_the_stop())
    return shares


def fibrillations_of(record):
    if (ecg_mv := made_ecgs.fibrillation_of(record)) is None:
        return None
    shares = []
    for then, turn in product((made_ecgs.then_noise, made_ecgs.then_leads_off), range(3)):
        rng = generator_for(record.name, turn)
        gain = made_ecgs.GAINS[turn] * rng.choice([-1, 1])
        shares.append(share_alarmed(then(Made(gain * ecg_mv), 1.5 * abs(gain), rng)))
    return shares


def starts_of(record):
    """Each episode of VT, flutter or VF, as if the monitor had been switched on within it."""
    ecg_mv, shares = ecg_of(record), {}
    for episode in read_annotations(record).episodes:
        start, end = (round(t * made_ecgs.RATE_HZ) for t in (episode.start_s + 1, episode.end_s))
        if (
            episode.rhythm in ("VT", *FIBRILLATION_RHYTHMS)
            and end - start >= 11 * made_ecgs.RATE_HZ
        ):
            made = Made(ecg_mv[start:end][: 30 * made_ecgs.RATE_HZ])
            shares[f"{record.name} at {episode.start_s:.0f} s"] = share_alarmed(made)
    return shares


def arrests():
    by_kind = defaultdict(dict)
    for record, shares in on_each(arrests_of, "mitdb", "svdb").items():
        for name, pair in shares.items():
            by_kind[name][record.name] = pair
    for name, pairs in by_kind.items():
        later, at_once = np.sum(np.array(list(pairs.values())) >= ENOUGH, axis=0)
        short = {
            key: np.round(pair, 2).tolist() for key, pair in pairs.items() if min(pair) < ENOUGH
        }
        print(f"{name}: {later} of {len(pairs)}; from the start {at_once}", short or "")
    held = np.array([list(pairs.values()) for pairs in by_kind.values()]) >= ENOUGH
    share = measure("all", "", lambda rows: held[:, rows].mean(), range(held.shape[1]))
    print(f"{held.sum()} of {held.size};", describe(share))
    shares = {record.name: each for record, each in on_each(fibrillations_of, "vfdb").items()}
    held = np.array(list(shares.values())) >= ENOUGH
    short = {key: np.round(each, 2).tolist() for key, each in shares.items() if min(each) < ENOUGH}
    print(f"A5 VF, then noise or leads off: {held.sum()} of {held.size}", short or "")
    starts = [pair for each in on_each(starts_of, "vfdb").values() for pair in each.items()]
    short = [name for name, share in starts if share < ENOUGH]
    print(f"real VT or VF from the start: {len(starts) - len(short)} of {len(starts)}", short or "")


def in_noise(record):
    from sleepecg import detect_heartbeats

    ecg_mv, notes = ecg_of(record), read_annotations(record).until(NOISY_S)
    height_mv, results = beat_height_mv(ecg_mv, notes.beat_times_s), []
    for ratio_db in RATIOS_DB:
        made = Made(ecg_mv[: NOISY_S * made_ecgs.RATE_HZ])
        made_ecgs.add_noise(made, height_mv, ratio_db, generator_for(record.name))
        analysis = analysis_of(made)
        ours = compare(np.array([beat.t for beat in analysis.beats]), notes).beat_counts()
        peer = compare(detect_heartbeats(made.ecg_mv, made.ecg_hz) / made.ecg_hz, notes)
        noisy = in_force(spans(analysis, {"ecg_noisy"}), np.arange(NOISY_S)).mean()
        false = [(a.kind, a.t) for a, _ in false_lethal_alarms(spans(analysis), notes)]
        results.append((ours, peer.beat_counts(), false, noisy))
    return results


def noise():
    results = on_each(in_noise, "mitdb")
    for index, ratio_db in enumerate(RATIOS_DB):
        ours, peers, false, noisy = zip(*(each[index] for each in results.values()), strict=True)
        figure = measure(
            f"F1 at {ratio_db} dB",
            "",
            lambda rows, ours=np.array(ours): f1(ours[rows]),  # noqa: B008
            range(len(ours)),
            baseline=("SleepECG", f1(peers)),
        )
        where = {record.name: each for record, each in zip(results, false, strict=True) if each}
        print(f"{describe(figure)}; ecg_noisy {np.mean(noisy):.1%} of the time")
        print(f"  false in {len(ours) * NOISY_S / 3600:.0f} h: {sum(map(len, false))}", where or "")


def flickers_of(record):
    if (patient := patient_of(record)) is None:
        return None
    rng = generator_for(record.name)
    return [
        analysis_of(made_ecgs.flickering(patient.varied(rng), rng, chip))
        for chip in ("ads1292r", "max30003")
    ]


def flicker():
    results = [
        (r.name, a) for r, both in on_each(flickers_of, "mitdb", "svdb").items() for a in both
    ]
    false = {name: raised(each, "high") for name, each in results if raised(each, "high")}
    lead_off = sum("lead_off" in raised(each) for _, each in results)
    print(f"of {len(results)}: lead_off in {lead_off}, a high alarm in {len(false)}", false or "")


def small_beats_of(record):
    if (patient := patient_of(record)) is None:
        return None
    rng, gain = generator_for(record.name), 0.15 / patient.height_mv
    small = Made(patient.ecg_mv * gain + rng.normal(0, 0.005, len(patient.ecg_mv)))
    slow = made_ecgs.slowed(patient, 30, rng)
    slow.ecg_mv = slow.ecg_mv * gain + rng.normal(0, 0.005, len(slow.ecg_mv))
    return [
        (abs((analysis.heart_rate_bpm or 0) - bpm) <= 2, bool(raised(analysis) & LETHAL))
        for analysis, bpm in (
            (analysis_of(small), analysis_of(Made(patient.ecg_mv)).heart_rate_bpm),
            (analysis_of(slow), 30),
        )
    ]


def small():
    results = on_each(small_beats_of, "mitdb", "svdb")
    counts = np.sum(list(results.values()), axis=0)
    for name, (right, false) in zip(("at their own rate", "at 30 bpm"), counts, strict=True):
        print(f"0.15 mV {name}: rate right in {right} of {len(results)}, {false} false alarms")


def meters():
    """No patient of any fold is in these, so the shipped models read them."""
    for header in sorted((data_folder() / "ec13").glob("*.hea")):
        analysis = analysis_of(open_signals(header))
        high = [(alert.kind, alert.t) for alert, _ in spans(analysis) if alert.priority == "high"]
        wanted = EC13_BPM.get(header.stem, "an alarm")
        print(f"{header.stem}: {analysis.heart_rate_bpm} bpm, wanted {wanted}; {high}")


PARTS = {"arrests": arrests, "noise": noise, "flicker": flicker, "small": small, "meters": meters}


def main():
    run_parts(PARTS, sys.argv[1:])


if __name__ == "__main__":
    main()
