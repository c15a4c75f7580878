"""The rhythm's name, the intervals and the breathing, by models that never saw the patient.

python -m tests.benchmarks.evaluate_measurements [verdicts] [elsewhere] [patterns] [theatre]
[intervals] [breathing] [holter]
"""

import csv
import gzip
import sys
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from device.analysis import analyze
from device.verify.played import in_force
from drivers.recording import BeatSeries
from models.training.datasets import data_folder, open_signals, read_index
from models.training.ecg.marked_beats import marks_of
from models.training.ecg.records import read_annotations, read_waves
from models.training.ecg.reviewed import handheld_labels
from models.training.metrics import describe, measure
from models.training.parallel import in_parallel
from tests.benchmarks.unseen import on_each, run_parts
from tests.support.alarms import NO_SCREENING, spans, vitals_of
from tests.support.breathing import annotated_per_min, with_apnea
from tests.support.recordings import EcgAlone

CLASSES = ("sinus", "af", "other")


def analysis_of(record, lead=None):
    recording = open_signals(record, lead=lead)
    if recording.rates.ecg_hz:
        return replace(analyze(EcgAlone(recording), NO_SCREENING), beats=[])


def verdicts():
    found = on_each(analysis_of, "handheld")
    said = np.array([each.summary["rhythm"].label for each in found.values()])
    true = np.array([handheld_labels()[record.name] for record in found])

    def f1(rows, label, said=said):
        is_true, is_said = true[rows] == label, said[rows] == label
        return 2 * np.sum(is_true & is_said) / (is_true.sum() + is_said.sum())

    def mean_f1(rows, said=said):
        return np.mean([f1(rows, label, said) for label in CLASSES])

    def share(rows, is_af):
        return np.mean((said[rows] == "af")[(true[rows] == "af") == is_af] == is_af)

    rows = range(len(true))
    baseline = ("all sinus", mean_f1(np.array(rows), np.full(len(true), "sinus")))
    print(describe(measure("mean F1", "", mean_f1, rows, baseline=baseline)))
    print(describe(measure("AF sensitivity", "", lambda r: share(r, True), rows)))
    print(describe(measure("AF specificity", "", lambda r: share(r, False), rows)))
    for label in (*CLASSES, "unknown"):
        print(f"{label}: F1 {f1(np.array(rows), label):.3f}", Counter(said[true == label].tolist()))


def _of_lead_two(record):
    return analysis_of(record, "II")


def elsewhere():
    """Sets from other recorders, on which the verdict did not train."""
    rows, table = {row["record"]: row for row in read_index("ludb")}, defaultdict(Counter)
    for record, analysis in on_each(_of_lead_two, "ludb").items():
        row = rows[record.name]
        table["paced" if row["paced"] == "1" else row["rhythm"]][
            analysis.summary["rhythm"].label
        ] += 1
    rows = {row["record"]: row for row in read_index("ecg-pcg")}
    for record, analysis in on_each(analysis_of, "ecg-pcg").items():
        if rows[record.name]["abnormal"] == "0":
            table["ecg-pcg, healthy"][analysis.summary["rhythm"].label] += 1
    for name, counts in sorted(table.items()):
        print(f"{name}: {dict(counts)}")


def patterns():
    """Events against the rhythms that mitdb marks."""
    marked = {
        "bigeminy": ("B", "AB"),
        "trigeminy": ("T",),
        "supraventricular_run": ("SVTA",),
        "blocked_p_waves": ("BII",),
        "paced": ("P",),
    }
    counts = {kind: Counter() for kind in marked}
    for record, analysis in on_each(analysis_of, "mitdb").items():
        episodes = read_annotations(record).episodes
        for kind, rhythms in marked.items():
            true = [(each.start_s, each.end_s) for each in episodes if each.rhythm in rhythms]
            said = [(each.start_t, each.end_t) for each in analysis.events if each.kind == kind]
            for name, these, those in (("marked", true, said), ("said", said, true)):
                counts[kind][name] += len(these)
                counts[kind][f"{name} and met"] += sum(
                    any(start < to and since < end for since, to in those) for start, end in these
                )
    for kind, count in counts.items():
        print(f"{kind}: {dict(count)}")


def _called_af(times_s):
    analysis = analyze(BeatSeries("theatre", times_s), NO_SCREENING)
    called = np.zeros(len(times_s), dtype=bool)
    for event in analysis.events:
        if event.kind == "atrial_fibrillation":
            called |= (times_s >= event.start_t) & (times_s <= event.end_t)
    alarms = [
        (a.model_copy(update={"t": a.onset_t}), t)
        for a, t in spans(analysis, {"atrial_fibrillation"})
    ]
    return np.array([called, in_force(alarms, times_s)])


def theatre():
    patients = defaultdict(list)
    with gzip.open(data_folder() / "theatre" / "beats.csv.gz", "rt") as file:
        for row in csv.DictReader(file):
            if row["beat"] in ("N", "S", "V", "U"):
                patients[row["patient"]].append((float(row["t"]), row["rhythm"]))
    times_s = [np.array([t - rows[0][0] for t, _ in rows]) for rows in patients.values()]
    rhythms = [np.array([rhythm for _, rhythm in rows]) for rows in patients.values()]
    called = in_parallel(_called_af, times_s)
    groups = {
        "AF": ("AFIB/AFL",),
        "ectopy, block and sinus node disease": ("SR-mPAC-BT", "SR-mPVC-BT", "AVB", "SND"),
        "sinus rhythm": ("N",),
    }
    for way, by in enumerate(("events", "alarms, onset to clear")):
        for name, members in groups.items():
            inside = [np.isin(each, members) for each in rhythms]
            pairs = zip(called, inside, strict=True)
            counts = np.array([(af[way][on].sum(), on.sum()) for af, on in pairs if on.any()])
            share = lambda rows, counts=counts: np.divide(*counts[rows].sum(axis=0))  # noqa: E731
            print(describe(measure(f"called AF by {by}, in {name}", "", share, range(len(counts)))))


def intervals():
    paced = {row["record"] for row in read_index("ludb") if row["paced"] == "1"}
    for dataset, function, suffix in (
        ("ludb", _of_lead_two, ".II.tsv"),
        ("qtdb", analysis_of, ".tsv"),
    ):
        pairs = defaultdict(list)
        for record, analysis in on_each(function, dataset).items():
            if dataset == "ludb" and record.name in paced:
                continue
            _, p, onset, end, t = (
                1000 * marks_of(read_waves(record.with_name(record.name + suffix))).T
            )
            for name, marked_ms in (
                ("pr_ms", onset - p),
                ("qrs_ms", end - onset),
                ("qt_ms", t - onset),
            ):
                if np.isfinite(marked_ms).any():
                    pairs[name].append(
                        (np.nanmedian(marked_ms), getattr(analysis.measurements, name))
                    )
        for name, values in pairs.items():
            _print_error(f"{dataset} {name}", *np.array(values, dtype=float).T)


def holter():
    within = Counter()
    for record, analysis in (found := on_each(analysis_of, "mitdb")).items():
        notes, said = read_annotations(record), analysis.statistics
        times_s = notes.beat_times_s
        flutter = [each for each in notes.episodes if each.rhythm == "VFL"]
        is_interval = [
            not any(start < each.end_s and each.start_s < end for each in flutter)
            for start, end in pairwise(times_s)
        ]
        rr_s = np.diff(times_s)[is_interval]
        af_share = notes.within(np.arange(analysis.duration_s), ("AFIB",)).mean()
        for name, true, value, tolerance in (
            ("mean rate", 60 / rr_s.mean(), said.mean_bpm, 1.5),
            ("longest interval", rr_s.max(), said.longest_rr_s, 0.15),
            ("AF burden", af_share, said.af_burden, 0.05),
        ):
            within[name] += abs(true - value) <= tolerance
            if abs(true - value) > tolerance:
                print(f"{record.name}: {name} {value}, annotated {true:.3f}")
    print({name: f"{count} of {len(found)}" for name, count in within.items()})


def _print_error(name, true, said):
    errors = np.abs(true - said)[~np.isnan(said)]
    constant = ("a constant", np.abs(true - np.median(true)).mean())
    figure = measure(name, "", lambda r: errors[r].mean(), range(len(errors)), baseline=constant)
    bias = np.nanmean(said - true)
    print(f"{describe(figure)}; {len(errors)} of {len(true)} answered; bias {bias:.1f}")


def _breathing(record):
    """No model trains on these, so the shipped ones read them."""
    recording, found = open_signals(record), []
    for signals in (recording, EcgAlone(recording)):
        analysis, seconds = vitals_of(signals)
        answered = np.mean([each.respiration_per_min is not None for each in seconds])
        found += [analysis.respiration_per_min, answered, len(spans(analysis, {"apnea"}))]
    for ripple in (0.1, 0.3, 1.0):
        made = with_apnea(recording, 60, 45, ripple)
        alarms = spans(analyze(made, NO_SCREENING), {"apnea"})
        found.append(next((alert.t - 60 for alert, _ in alarms), np.nan))
    return found


def breathing():
    records = [data_folder() / "breathing" / row["record"] for row in read_index("breathing")]
    true = np.array([annotated_per_min(record) for record in records])
    found = np.array(in_parallel(_breathing, records), dtype=float).T
    for name, (said, answered, apneas) in (("impedance", found[:3]), ("ECG", found[3:6])):
        _print_error(f"breaths a minute by {name}", true, said)
        print(f"  {answered.mean():.1%} of the seconds answered; {apneas.sum():.0f} apnea alarms")
    for ripple, delays_s in zip((0.1, 0.3, 1.0), found[6:], strict=True):
        print(
            f"made apnea, ripple {ripple} of a breath: {np.sum(delays_s < 25)} of {len(true)} "
            f"within 25 s; from {np.nanmin(delays_s):.0f} s, median {np.nanmedian(delays_s):.0f} s"
        )


PARTS = {
    part.__name__: part
    for part in (verdicts, elsewhere, patterns, theatre, intervals, breathing, holter)
}


def main():
    run_parts(PARTS, sys.argv[1:])


if __name__ == "__main__":
    main()
