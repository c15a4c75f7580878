"""Beats, labels and ECG alarms through the whole pipeline, each record by models that never saw it.

python -m tests.benchmarks.evaluate_rhythm [mitdb] [svdb] [vfdb] [icu-alarms] [handheld] [resting]
[ambulatory] [motion] [ecg-pcg]
"""

import math
import re
import sys
from collections import Counter
from functools import partial

import numpy as np

from device.verify.played import in_force
from device.verify.scores import false_lethal_alarms
from dsp.scoring.annotations import FIBRILLATION_RHYTHMS
from dsp.scoring.beats import compare
from models.training.datasets import data_folder, open_signals, read_index
from models.training.ecg.plain_beats import find_regular_beats
from models.training.ecg.records import SUPRAVENTRICULAR_RHYTHMS, ecg_of, read_annotations
from models.training.ecg.scoring import beat_figures
from models.training.metrics import describe, f1, measure
from models.training.parallel import in_parallel
from tests.benchmarks.unseen import on_each, run_parts
from tests.support.alarms import LETHAL, VF, VT, analysis_of, raised, spans
from tests.support.recordings import EcgAlone

KEPT_BY = {
    "asystole": {"asystole"},
    "bradycardia": {"extreme_bradycardia", "asystole"},
    "tachycardia": {"extreme_tachycardia", VT, VF},
    "ventricular_tachycardia": {VT, VF},
    "ventricular_flutter_fib": {VT, VF},
}
JUDGED_S = 16.0
EPISODE_S = NAMED_FROM_S = 10.0
NAMES = (VF, VT, "asystole", "rhythm_lost")
FAST_RUN_BEATS, FAST_RR_S, ALARMED_WITHIN_S = 5, 0.6, 3.0


def fast_runs_alarmed(alarms, reference):
    """For each annotated run that the usual limits call VT."""
    lethal, alarmed = [alarm for alarm in alarms if alarm.raised.kind in (VF, VT)], []
    for run in re.finditer(f"V{{{FAST_RUN_BEATS},}}", "".join(reference.beat_classes)):
        times_s, count = reference.beat_times_s[slice(*run.span())], FAST_RUN_BEATS - 1
        if np.min(times_s[count:] - times_s[:-count]) < count * FAST_RR_S:
            during_s = np.arange(times_s[0], times_s[-1] + ALARMED_WITHIN_S, 0.2)
            alarmed.append(bool(in_force(lethal, during_s).any()))
    return alarmed


def ecg_analysis(record):
    recording = open_signals(record)
    return analysis_of(EcgAlone(recording)) if recording.rates.ecg_hz else None


def analyses(dataset):
    return on_each(ecg_analysis, dataset).items()


def sleepecg_beats_s(record):
    from sleepecg import detect_heartbeats

    recording = open_signals(record)
    samples_mv = np.nan_to_num(np.concatenate([chunk.ecg.samples for chunk in recording.chunks()]))
    return detect_heartbeats(samples_mv, recording.rates.ecg_hz) / recording.rates.ecg_hz


def annotated(dataset):
    results, ours, peers, false, hours, runs = [], [], [], Counter(), 0.0, []
    alarms, lost = Counter(), {}
    for record, analysis in analyses(dataset):
        notes = read_annotations(record)
        results.append((analysis.beats, notes))
        ours.append(compare(np.array([beat.t for beat in analysis.beats]), notes).beat_counts())
        peers.append(compare(sleepecg_beats_s(record), notes).beat_counts())
        hours += analysis.duration_s / 3600
        alarms.update(alert.kind for alert, _ in spans(analysis))
        if times_s := [alert.t for alert, _ in spans(analysis, {"rhythm_lost"})]:
            lost[record.name] = times_s
        wrong = false_lethal_alarms(spans(analysis), notes)
        false.update((alert.kind, record.name) for alert, _ in wrong)
        runs += fast_runs_alarmed(spans(analysis), notes)
    for figure in beat_figures(dataset, results):
        print(describe(figure))
    for name, counts in (("cardiopi", np.array(ours)), ("SleepECG", np.array(peers))):
        found, invented, missed = counts.sum(axis=0)
        print(f"{name}: {invented} false, {missed} missed of {found + missed}; F1 {f1(counts):.4f}")
    for kind in ("asystole", VF, VT):
        records = {name: count for (each, name), count in false.items() if each == kind}
        print(f"false {kind} in {hours:.1f} h: {sum(records.values())} {records or ''}")
    print(f"rhythm_lost: {lost}")
    print(f"runs of 5 V beats above 100 bpm that alarmed: {sum(runs)} of {len(runs)}")
    print(f"all alarms, true or false: {dict(alarms.most_common())}")


def _print_false(title, results):
    for name, kinds in (("asystole, VF or VT", LETHAL), ("rhythm_lost", {"rhythm_lost"})):
        false = {key: raised(each) & kinds for key, each in results if raised(each) & kinds}
        print(f"{title}: {name} in {len(false)} of {len(results)}", false or "")
    print(f"ecg_noisy in {sum('ecg_noisy' in raised(each) for _, each in results)}")


def wearer_of(record):
    analysis, notes = ecg_analysis(record), read_annotations(record)
    times_s, labels = map(np.array, zip(*((b.t, b.label) for b in analysis.beats), strict=True))
    comparison = compare(times_s, notes)
    counts = Counter({label: comparison.label_counts(labels, label)[1] for label in "SV"})
    counts.update(f"{event.kind} event" for event in analysis.events if event.kind == "paced")
    counts.update({"paced beats": sum(beat.paced for beat in analysis.beats)})
    counts.update(alert.kind for alert, _ in spans(analysis))
    return counts, analysis.duration_s / 3600


def ambulatory():
    results = on_each(wearer_of, "ambulatory")
    counts, hours = zip(*results.values(), strict=True)
    false, hours = np.array([each["S"] + each["V"] for each in counts]), np.array(hours)
    name, people = "false ectopic beats an hour", range(len(false))
    print(describe(measure(name, "", lambda rows: false[rows].sum() / hours[rows].sum(), people)))
    print(f"in {hours.sum():.0f} h: {dict(sum(counts, Counter()))}; by person", *false)


def resting():
    """Lead II. Flutter counts neither for nor against AF."""
    rhythms = {row["record"]: row["rhythm"] for row in read_index("resting")}
    results = [(record.name, each) for record, each in analyses("resting")]
    _print_false("resting", results)
    true = np.array([rhythms[name] for name, _ in results])
    verdicts = [each.summary["rhythm"] for _, each in results]
    said = np.array([verdict.label for verdict in verdicts])
    for name, right in (
        ("AF sensitivity", said[true == "af"] == "af"),
        ("AF specificity", said[~np.isin(true, ("af", "flutter"))] != "af"),
    ):
        print(describe(measure(name, "", lambda r, own=right: own[r].mean(), range(len(right)))))
    words = (v.features.get("words", "") for v in np.array(verdicts)[true == "flutter"])
    print("flutter:", dict(Counter(words).most_common()))


def handheld():
    labels = {row["record"]: row["label"] for row in read_index("handheld")}
    results = [(record.name, each) for record, each in analyses("handheld")]
    _print_false("normal, af and noisy", [each for each in results if labels[each[0]] != "other"])


def motion():
    """No model trains on these, so the shipped ones read them."""
    records = [data_folder() / "motion" / row["record"] for row in read_index("motion")]
    results = zip(records, in_parallel(ecg_analysis, records), strict=True)
    _print_false("minutes", [(record.name, each) for record, each in results])


def vfdb():
    delays_s = {"VF or flutter": {}, "VT": {}}
    alarmed = []
    for record, analysis in analyses("vfdb"):
        notes, alarms = read_annotations(record), spans(analysis, {VF, VT})
        for episode in notes.episodes:
            is_malignant = episode.rhythm in (*FIBRILLATION_RHYTHMS, "VT")
            if is_malignant and episode.end_s - episode.start_s >= EPISODE_S:
                raised_t = [alert.t for alert, end_t in alarms if end_t > episode.start_s]
                group = delays_s["VT" if episode.rhythm == "VT" else "VF or flutter"]
                delay_s = max(0, min(raised_t, default=math.inf) - episode.start_s)
                group[f"{record.name} at {episode.start_s:.0f} s"] = round(delay_s, 1)
        times_s = np.arange(analysis.duration_s)
        groups = (FIBRILLATION_RHYTHMS, ("VT",), SUPRAVENTRICULAR_RHYTHMS, ("ASYS",))
        masks = [notes.within(times_s, rhythms) for rhythms in groups]
        for group in (0, 1, 3):  # An emergency takes some seconds to name.
            masks[group] &= notes.within(times_s - NAMED_FROM_S, groups[group])
        masks.append(masks[1] & _is_regular(record, times_s))
        ons = [in_force(spans(analysis, {kind}), times_s) for kind in NAMES]
        ons += [np.any(ons, axis=0), np.ones(len(times_s), bool)]
        alarmed.append([[(on & mask).sum() for on in ons] for mask in masks])
    for name, delays in delays_s.items():
        late = {place: delay_s for place, delay_s in delays.items() if delay_s > EPISODE_S}
        print(
            f"{name}: {len(delays) - len(late)} of {len(delays)} episodes alarmed within 10 s, "
            f"slowest of them {max(d for d in delays.values() if d <= EPISODE_S)} s {late or ''}"
        )
    names = ("VF or flutter", "VT", "other rhythms", "asystole", "VT that repeats one cycle")
    for name, (*on_s, all_s) in zip(names, np.sum(alarmed, axis=0), strict=True):
        shares = (f"{kind} {s / all_s:.3f}" for kind, s in zip((*NAMES, "any"), on_s, strict=True))
        print(f"of {all_s} s of {name}:", ", ".join(shares))


def _is_regular(record, times_s):
    """Much that vfdb calls VT is flutter or disorder, for which VF is no wrong name."""
    ecg_mv, is_vt = ecg_of(record), read_annotations(record).within(times_s, ("VT",))
    pieces = (ecg_mv[max(0, int(t) - 2) * 250 :][:1000] for t in times_s[is_vt])
    is_vt[is_vt] = [len(each) == 1000 and len(find_regular_beats(each)) > 0 for each in pieces]
    return is_vt


def icu_alarms():
    rows = {row["record"]: row for row in read_index("icu-alarms")}
    outcomes, silent = [], []
    for record, analysis in analyses("icu-alarms"):
        alarm, true = rows[record.name]["alarm"], rows[record.name]["true_alarm"] == "1"
        recent = [each for each, end_t in spans(analysis) if end_t > analysis.duration_s - JUDGED_S]
        outcomes.append((alarm, true, any(alert.kind in KEPT_BY[alarm] for alert in recent)))
        if true:
            silent.append((record.name, all(alert.priority == "low" for alert in recent)))
    alarms, true, kept = map(np.array, zip(*outcomes, strict=True))

    def score(rows, kept=kept):
        return np.sum(true[rows] == kept[rows]) / (len(rows) + 4 * np.sum(true[rows] & ~kept[rows]))

    records = range(len(true))
    baseline = ("keeping all", score(np.array(records), np.ones_like(kept)))
    print(describe(measure("score", "", score, records, baseline=baseline)))
    for alarm in KEPT_BY:
        real, false = true & (alarms == alarm), ~true & (alarms == alarm)
        print(
            f"{alarm}: kept {kept[real].sum()} of {real.sum()} true, "
            f"{kept[false].sum()} of {false.sum()} false"
        )
    names, quiet = map(np.array, zip(*silent, strict=True))
    share = measure(
        "true alarms with no alert", "", lambda rows: quiet[rows].mean(), names.tolist()
    )
    print(describe(share), *names[quiet])


def ecg_pcg():
    """Resting patients in sinus rhythm; the annotated first heart sounds give their true rate."""
    errors_bpm, unknown, alarms, count = [], 0, Counter(), 0
    for record, analysis in analyses("ecg-pcg"):
        count += 1
        alarms.update({alert.kind for alert, _ in spans(analysis)})
        if not record.with_suffix(".tsv").exists():
            continue
        states = np.loadtxt(record.with_suffix(".tsv"), ndmin=2)
        cycles_s = np.diff(states[states[:, 2] == 1, 0])
        if len(cycles_s) < 5:
            continue
        if analysis.heart_rate_bpm is None:
            unknown += 1
        else:
            errors_bpm.append(abs(analysis.heart_rate_bpm - 60 / np.median(cycles_s)))
    near = np.sum(np.array(errors_bpm) <= 5)
    print(f"rate within 5 bpm in {near} of {len(errors_bpm)} records; unknown in {unknown} more")
    print(f"records of {count} with each alarm: {dict(alarms.most_common())}")


PARTS = {
    "mitdb": partial(annotated, "mitdb"),
    "svdb": partial(annotated, "svdb"),
    "vfdb": vfdb,
    "icu-alarms": icu_alarms,
    "handheld": handheld,
    "resting": resting,
    "ambulatory": ambulatory,
    "motion": motion,
    "ecg-pcg": ecg_pcg,
}


def main():
    run_parts(PARTS, sys.argv[1:])


if __name__ == "__main__":
    main()
