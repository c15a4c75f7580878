"""Heart-sound accuracy, each patient through models that never heard them.

Name parts to run only those: `python -m tests.benchmarks.evaluate_sounds microphone rejection`.
"""

import sys
from collections import Counter
from dataclasses import asdict, replace
from functools import cache, partial
from importlib import import_module
from itertools import cycle
from statistics import median
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy.signal import butter, find_peaks, sosfilt

from device.messages import Finding
from device.visit.listens import listen_of
from device.visit.verdict import visit_of
from device.wording.visits import SPOTS
from dsp.pcg.bands import FRAME_S, TRACE_SECTIONS, BandStream
from dsp.pcg.sounds import Sound
from models.artefacts.cards import load_card
from models.method import SignalWindow, Verdict
from models.methods.heart_screen import HeartScreen
from models.methods.murmur import Murmur
from models.training.datasets import open_signals, ticks_of
from models.training.folds import has_folds, held_out
from models.training.metrics import auc, describe, f1
from models.training.sounds import corpus, screening, valves
from models.training.sounds.interference import KINDS, interference
from models.training.sounds.scoring import count_matches, f1_figures
from models.training.verdicts import auc_figure, scores_of, share_figure, summary
from models.training.windows import ticks_of_sound, windows_of_ticks
from tests.benchmarks.evaluate_papers import REPAIRED
from tests.benchmarks.real_noises import real_noises
from tests.models.sounds import signals
from tests.models.sounds.arrests import END_S, alarms_after_silence, background_of
from tests.support.messages import origin

HIGH_PASS = butter(2, 60, "highpass", fs=2000, output="sos")
HISS = butter(4, (70, 600), "bandpass", fs=2000, output="sos")
MICROPHONES = {
    "60 Hz high-pass, −20 dB, 16 bits": lambda sound: np.round(0.1 * sound * 32768) / 32768,
    "60 Hz high-pass, +20 dB": lambda sound: 10 * sound,
    "60 Hz high-pass, +20 dB, clipped": lambda sound: np.clip(10 * sound, -1, 1),
}
CLIPS_PER_KIND = 30
ODD_SITTING = "a-C115"  # Nearly half of the healthy records of ecg-pcg.


class Played(NamedTuple):
    sounds: list
    sound_bpm: float
    ecg_bpm: float
    verdicts: dict


@cache
def methods_of(fold):
    with held_out(corpus.FAMILY, fold):
        return Murmur(), HeartScreen()


def play(fold, make_ticks):
    with held_out(corpus.FAMILY, fold):
        ticks = list(make_ticks())
    windows = windows_of_ticks(ticks)
    return Played(
        [sound for tick in ticks for sound in tick.pcg.sounds],
        median_rate_bpm(tick.pcg for tick in ticks),
        median_rate_bpm(tick.ecg for tick in ticks if tick.ecg),
        {method.name: summary(method, map(method.judge, windows)) for method in methods_of(fold)},
    )


def median_rate_bpm(parts):
    return median([part.heart_rate_bpm for part in parts if part.heart_rate_bpm] or [np.nan])


@cache
def played(dataset, signal="pcg"):
    records = corpus.records(dataset)
    return records, [
        play(r.fold, lambda r=r: ticks_of(open_signals(r.path, signal))) for r in records
    ]


def verdicts(results, method):
    return [result.verdicts[method] for result in results]


def show(*figures):
    for figure in figures:
        print(" ", describe(figure).replace(", chance 0.5", ""), flush=True)


def show_share(name, records, hits):
    show(share_figure(name, "", records, hits))


def band_power(record):
    return BandStream().push(sosfilt(TRACE_SECTIONS, np.nan_to_num(record.sound())))


def picked_peaks(record):
    """The baseline: peaks of the envelope, called S1 where the shorter gap follows."""
    envelope = np.sqrt(band_power(record).sum(axis=1))
    times_s = find_peaks(envelope, height=1.2 * envelope.mean(), distance=8)[0] * FRAME_S
    kinds = np.where(np.diff(times_s, 2) < 0, "S1", "S2")
    return [Sound(kind, t - 0.06, t + 0.04) for kind, t in zip(kinds, times_s[1:], strict=False)]


def treble_share(record):
    """The baseline score: the typical share of the power that lies above 130 Hz."""
    power = band_power(record)
    return np.median(power[:, 5:].sum(axis=1)) / power.sum(axis=1).mean()


def segmentation():
    for name, runs in (
        ("sound alone", [played(dataset) for dataset in corpus.DATASETS]),
        ("with the ECG", [played("ecg-pcg", None)]),
    ):
        pairs = [pair for run in runs for pair in zip(*run, strict=True)]
        scored = [(r, result, rows) for r, result in pairs if len(rows := r.annotations())]
        counts = np.array([count_matches(result.sounds, rows) for _, result, rows in scored])
        show(*f1_figures(f"F1, {name}", [record for record, _, _ in scored], counts))
    for name, datasets in (("adults", corpus.DATASETS[:2]), ("children", corpus.DATASETS[2:])):
        counts = [
            count_matches(picked_peaks(r), r.annotations()) for r in corpus.records(*datasets)
        ]
        print(f"  baseline, peak picking, {name}: {f1(counts):.3f}")


def rate():
    records, alone = played("ecg-pcg")
    usable = np.array([record.row["usable"] == "1" for record in records])
    sound_bpm = np.array([result.sound_bpm for result in alone])[usable]
    ecg_bpm = np.array([result.ecg_bpm for result in played("ecg-pcg", None)[1]])[usable]
    records = list(np.array(records)[usable])
    s1_starts = [rows[rows[:, 2] == 1, 0] for rows in (r.annotations() for r in records)]
    annotated_bpm = np.array([60 / np.median(np.diff(starts)) for starts in s1_starts])
    show_share("within 3 bpm of the ECG's rate", records, abs(sound_bpm - ecg_bpm) <= 3)
    rated = ~np.isnan(ecg_bpm)
    close = abs(sound_bpm - ecg_bpm)[rated] <= 3
    show_share("the same, where the ECG gives a rate", list(np.array(records)[rated]), close)
    show_share("within 3 bpm of the annotated rate", records, abs(sound_bpm - annotated_bpm) <= 3)
    show_share("baseline, one rate for all", records, abs(np.nanmedian(ecg_bpm) - ecg_bpm) <= 3)
    print(f"  records whose ECG gives no rate, counted as misses: {np.isnan(ecg_bpm).sum()}")


def murmur():
    records, results = played("pcg-child")
    heard = verdicts(results, "murmur")
    show(*screening.murmur_figures("per visit", records, heard))
    show(screening.calibration_figure("per recording", records, heard))
    visits, highest = screening.by_visit(records, heard)
    present = np.array([visit.row["murmur"] == "Present" for visit in visits])
    show(auc_figure("AUC, unsure as absent", "", visits, present, scores_of(highest)))
    show_share("unknown, all visits", visits, [v.label == "unknown" for v in highest])
    show_share("unknown, recordings", records, [v.label == "unknown" for v in heard])
    for grade in ("I/VI", "II/VI", "III/VI"):
        graded = [k for k, visit in enumerate(visits) if visit.row["systolic_grade"] == grade]
        found = [highest[k].label == "present" for k in graded]
        show_share(f"sensitivity, grade {grade}", [visits[k] for k in graded], found)
    audible = [(r, v) for r, v in zip(records, heard, strict=True) if r.abnormal]
    loud = Counter(v.label for r, v in audible if r.row["systolic_grade"] == "III/VI")
    timings = Counter(v.features["timing"] for r, v in audible if v.label == "present")
    print(f"  recordings of grade III: {dict(loud)}\n  timing of those found: {dict(timings)}")
    plain = [Verdict("", treble_share(record)) for record in records]
    show(screening.murmur_figures("baseline, treble share", records, plain)[0])


def visit_verdict(spots, age="adult"):
    """`spots` pairs each one's name with the summary of `murmur` there."""
    window, listens = SignalWindow(0, 0, None, np.zeros(1), (), (), None, None, None, age=age), []
    for number, (spot, verdict) in enumerate(spots):
        said = Finding(
            **origin().header(0), **asdict(verdict), id="", method="murmur", validated=True
        )
        listens.append(listen_of(number, spot, None, window, {"murmur": said}))
    return visit_of(origin().header(0), "visit", listens).verdict


def visits():
    """Of the children who were heard at all four spots."""
    records, results = played("pcg-child")
    heard = {}
    for record, verdict in zip(records, verdicts(results, "murmur"), strict=True):
        heard.setdefault(record.row["visit"], (record, []))[1].append((record.row["spot"], verdict))
    for murmur in ("Present", "Absent"):
        whole = [
            visit_verdict(spots, "child")
            for record, spots in heard.values()
            if record.row["murmur"] == murmur and SPOTS.keys() <= dict(spots).keys()
        ]
        print(f"  murmur {murmur.lower()}: {dict(Counter(whole))}")


def adults():
    """The shipped network, each patient at the threshold that the other patients give."""
    patients, shipped = valves.adults(), Murmur()
    abnormal = np.array([adult.abnormal for adult in patients])
    scores = valves.pooled(shipped, patients)
    show(auc_figure("AUC", "", patients, abnormal, scores))
    said, spots = [], []
    for adult, threshold in zip(
        patients, valves.left_out_thresholds(scores, abnormal), strict=True
    ):
        with mock.patch.object(shipped, "_visit_threshold", threshold):
            heard = [(w[0].spot, summary(shipped, map(shipped.judge, w))) for w in adult.spots]
        said.append(visit_verdict(heard))
        spots += [(adult, verdict.label == "unknown") for _, verdict in heard]
    pairs = list(zip(patients, said, strict=True))
    for group, wanted, among in (
        ("valve disease referred", "refer", [p for p in pairs if p[0].abnormal]),
        ("healthy cleared", "nothing found", [p for p in pairs if not p[0].abnormal]),
        ("MS alone referred", "refer", [p for p in pairs if p[0].lesions == ("MS",)]),
    ):
        show_share(group, [a for a, _ in among], [v == wanted for _, v in among])
    show_share("spots unknown", *zip(*spots, strict=True))
    print(f"  visits incomplete: {said.count('incomplete')}")


def murmur_in(record, age, change=None):
    with held_out(corpus.FAMILY, record.fold):
        sound = np.nan_to_num(record.sound())
        windows = windows_of_ticks(ticks_of_sound(change(sound) if change else sound))
    method = methods_of(record.fold)[0]
    return summary(method, (method.judge(replace(window, age=age)) for window in windows))


def with_hiss(below_db, rng, sound):
    hiss = sosfilt(HISS, rng.standard_normal(len(sound)))
    return sound + hiss * sound.std() / hiss.std() * 10 ** (-below_db / 20)


def show_labels(name, pairs):
    records, said = zip(*pairs, strict=True)
    for label in ("present", "unknown"):
        show_share(f"{name}, {label}", records, [each.label == label for each in said])


def noise():
    """Healthy adults' single recordings, and children's murmurs, as recorded and in hiss."""
    healthy = [r for r in corpus.records(*corpus.DATASETS[:2]) if not r.abnormal]
    heard = [(record, murmur_in(record, "adult")) for record in healthy]
    clean = [pair for pair in heard if pair[0].row["usable"] == "1"]
    show_labels("marked too noisy", [pair for pair in heard if pair not in clean])
    show_labels("clean, pcg-adult", [pair for pair in clean if pair[0].site != "a"])
    for site in sorted({record.site for record in healthy}):
        show_labels(f"clean, site {site}", [pair for pair in clean if pair[0].site == site])
    by_patient = {}
    for record, verdict in heard:
        by_patient.setdefault(record.patient, []).append((record, verdict))
    for site in "ab":  # Nothing says that a person's recordings are of different spots.
        several = [own[:4] for own in by_patient.values() if own[2:] and own[0][0].site == site]
        said = [visit_verdict(zip(SPOTS, (v for _, v in own), strict=False)) for own in several]
        refers = [verdict == "refer" for verdict in said]
        show_share(
            f"site {site}, 3 or 4 as a visit, referred", [own[0][0] for own in several], refers
        )
    children = [r for r in corpus.records("pcg-child") if r.abnormal]
    found = [r for r in children if murmur_in(r, "child").label == "present"]
    for below_db in (15, 5):
        hiss = partial(with_hiss, below_db, np.random.default_rng(below_db))
        show_labels(f"healthy, {below_db} dB", [(r, murmur_in(r, "adult", hiss)) for r, _ in clean])
        show_labels(f"murmurs, {below_db} dB", [(r, murmur_in(r, "child", hiss)) for r in found])


def buried():
    """Murmurs of grade III, with their S1 and S2 turned down by 16 dB."""

    def muffled(rows, sound):
        gain, taper = np.ones(len(sound)), np.hanning(60) / np.hanning(60).sum()
        for start_s, end_s, _ in rows[np.isin(rows[:, 2], (1, 3))]:
            gain[round(2000 * start_s) : round(2000 * end_s)] = 0.15
        annotated = slice(round(2000 * rows[0, 0]), round(2000 * rows[-1, 1]))
        return (sound * np.convolve(gain, taper, "same"))[annotated]

    loud = [r for r in corpus.records("pcg-child") if r.row["systolic_grade"] == "III/VI"]
    loud = [r for r in loud if r.abnormal and np.ptp(r.annotations()[:, :2]) >= 8]
    show_labels(
        "buried", [(r, murmur_in(r, "child", partial(muffled, r.annotations()))) for r in loud]
    )


def microphone():
    records = corpus.records("pcg-child")
    for name, gain in MICROPHONES.items():
        results = [
            play(r.fold, lambda r=r, gain=gain: ticks_of_sound(gain(sosfilt(HIGH_PASS, r.sound()))))
            for r in records
        ]
        show(*screening.murmur_figures(name, records, verdicts(results, "murmur")))


def heart_screen():
    for name, signal in (("with the ECG", None), ("sound alone", "pcg")):
        records, results = played("ecg-pcg", signal)
        heard = verdicts(results, "heart_screen")
        show(*screening.record_figures(f"ecg-pcg {name}", records, heard))
        show(screening.calibration_figure(f"ecg-pcg {name}", records, heard))
        for part, keep in (
            ("without the odd sitting", lambda r: not r.patient.startswith(ODD_SITTING)),
            ("without innocent murmurs", lambda r: r.row["diagnosis"] != "Benign"),
        ):
            show(subset_figures(part, records, heard, keep)[0])
    baseline = auc([r.abnormal for r in records], [treble_share(r) for r in records])
    print(f"  baseline, treble share: {baseline:.3f}")
    for dataset in corpus.DATASETS[1:]:
        records, results = played(dataset)
        for site in sorted({record.site for record in records}):
            heard = verdicts(results, "heart_screen")
            show(*subset_figures(f"site {site}", records, heard, lambda r, s=site: r.site == s))
    print("  From the card; these need training:")
    show(*(f for f in load_card("heart_screen").figures if not f.name.startswith("ecg-pcg")))


def subset_figures(name, records, heard, keep):
    kept = [
        (r, v) for r, v in zip(records, heard, strict=True) if keep(r) and r.abnormal is not None
    ]
    return screening.record_figures(name, *zip(*kept, strict=True))


def rejection():
    """The shipped models, on fresh clips of the kinds they trained on and of other makes."""
    rng, methods = np.random.default_rng(1), (Murmur(), HeartScreen())
    makers = {f"{k}, as trained": lambda _, k=k: 0.1 * interference(k, rng, 14) for k in KINDS}
    for kind in signals.NOT_HEARTS:
        makers[kind.__name__] = lambda seed, kind=kind: signals.not_a_heart(kind, seed=seed)
    for name, make in makers.items():
        judged = beating = 0
        for seed in range(CLIPS_PER_KIND):
            ticks = ticks_of_sound(make(seed))
            beating += any(tick.pcg.beating for tick in ticks)
            windows = windows_of_ticks(ticks)
            judged += any(summary(m, map(m.judge, windows)).label != "unknown" for m in methods)
        print(f"  {name}: {judged} judged and {beating} ever beating, of {CLIPS_PER_KIND}")


def real_noise():
    """The shipped models, on recordings of which they never trained on any."""
    methods = [method() for method in (Murmur, HeartScreen, *REPAIRED)]
    for name, clips in real_noises().items():
        judged = beating = 0
        for clip in clips:
            ticks = ticks_of_sound(clip)
            beating += any(tick.pcg.beating for tick in ticks)
            windows = windows_of_ticks(ticks)
            judged += any(summary(m, map(m.judge, windows)).label != "unknown" for m in methods)
        print(f"  {name}: {judged} judged and {beating} ever beating, of {len(clips)}", flush=True)


def cross_check():
    """The ECG turns to 20 µV of noise; the sound goes on, or gives way to something else."""
    usable = [r for r in corpus.records("ecg-pcg") if r.row["usable"] == "1"]
    records = [record for record in usable if len(record.sound()) >= END_S * 2000][::3]
    kinds = cycle(signals.NOT_HEARTS)
    for name, then in (
        ("the sounds go on", lambda record: None),
        ("only the chest's background goes on", background_of),
        ("another sound takes over", lambda record: signals.not_a_heart(next(kinds))),
    ):
        outcomes, delays_s = Counter(), []
        for record in records:
            with held_out(corpus.FAMILY, record.fold):
                alarms = alarms_after_silence(record, then(record))
            raised = sorted({"asystole", "lead_off"} & set(alarms), key=alarms.get)
            outcomes[" then ".join(raised) or "neither"] += 1
            delays_s += [alarms["asystole"]] if "asystole" in alarms else []
        print(f"  {name}: {dict(outcomes)}")
        if delays_s:
            print(f"    asystole after {median(delays_s):.1f} s, at most {max(delays_s):.1f} s")


PARTS = (
    *(segmentation, rate, murmur, visits, adults, noise, buried, microphone, heart_screen),
    *(rejection, real_noise, cross_check),
)


def main():
    for name in ("pcg_segmenter", "murmur", "heart_screen"):
        if not has_folds(corpus.FAMILY, corpus.FOLDS, name):
            import_module(f"models.training.recipes.{name}").train()
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(part.__name__, flush=True)
            part()


if __name__ == "__main__":
    main()
