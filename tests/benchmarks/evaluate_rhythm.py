"""Beats, labels and ECG alarms through the whole pipeline, each record by models that never saw it.

python -m tests.benchmarks.evaluate_rhythm [mitdb] [vfdb] [icu-alarms] [ecg-pcg]
"""

import math
import sys
from collections import Counter

import numpy as np

from device.analysis import analyze
from device.config import Config
from dsp.signals import Chunk, Rates
from models.training.datasets import open_signals, read_index
from models.training.ecg.records import (
    FIBRILLATION_RHYTHMS,
    FOLDS,
    SUPRAVENTRICULAR_RHYTHMS,
    folds_of,
    read_annotations,
)
from models.training.ecg.scoring import beat_figures, compare
from models.training.folds import has_folds, held_out
from models.training.metrics import describe, f1, measure
from models.training.recipes import ecg_rhythm

CONFIG = Config.model_validate({"screening": {"methods": []}})
VF, VT = "ventricular_fibrillation", "ventricular_tachycardia"
KEPT_BY = {
    "asystole": {"asystole"},
    "bradycardia": {"extreme_bradycardia", "asystole"},
    "tachycardia": {"extreme_tachycardia", VT, VF},
    "ventricular_tachycardia": {VT, VF},
    "ventricular_flutter_fib": {VT, VF},
}
JUDGED_S = 16.0
EPISODE_S = 10.0


class EcgAlone:
    """Heart sounds must not help here."""

    def __init__(self, recording):
        self._recording = recording
        self.name, self.duration_s, self.start_time = recording.name, recording.duration_s, None
        self.rates = Rates(recording.rates.ecg_hz, None)

    def chunks(self):
        return (Chunk(ecg=chunk.ecg) for chunk in self._recording.chunks())


def analyses(dataset):
    for record, fold in folds_of(dataset).items():
        recording = open_signals(record)
        if recording.rates.ecg_hz:
            with held_out(ecg_rhythm.MODEL, fold):
                analysis = analyze(EcgAlone(recording), CONFIG)
            yield record, analysis


def spans(analysis, kinds=None):
    """Each alarm as (the alert that raised it, when it cleared)."""
    cleared = {alert.episode: alert.t for alert in analysis.alerts if alert.state == "cleared"}
    return [
        (alert, cleared.get(alert.episode, math.inf))
        for alert in analysis.alerts
        if alert.state == "raised" and (kinds is None or alert.kind in kinds)
    ]


def sleepecg_beats_s(record):
    from sleepecg import detect_heartbeats

    recording = open_signals(record)
    samples_mv = np.nan_to_num(np.concatenate([chunk.ecg.samples for chunk in recording.chunks()]))
    return detect_heartbeats(samples_mv, recording.rates.ecg_hz) / recording.rates.ecg_hz


def mitdb():
    results, ours, peers, false, hours = [], [], [], Counter(), 0.0
    for record, analysis in analyses("mitdb"):
        notes = read_annotations(record)
        results.append((analysis.beats, notes))
        ours.append(compare(np.array([beat.t for beat in analysis.beats]), notes).beat_counts())
        peers.append(compare(sleepecg_beats_s(record), notes).beat_counts())
        hours += analysis.duration_s / 3600
        for alert, _ in spans(analysis, {"asystole", VF, VT}):
            rhythms = {"asystole": (), VF: ("VFL",), VT: ("VFL", "VT")}[alert.kind]
            if not notes.within(np.arange(alert.onset_t, alert.t, 0.1), rhythms).any():
                false[alert.kind, record.name] += 1
    for figure in beat_figures(results):
        print(describe(figure))
    for name, counts in (("cardiopi", np.array(ours)), ("SleepECG", np.array(peers))):
        found, invented, missed = counts.sum(axis=0)
        print(f"{name}: {invented} false, {missed} missed of {found + missed}; F1 {f1(counts):.4f}")
    for kind in ("asystole", VF, VT):
        records = {name: count for (each, name), count in false.items() if each == kind}
        print(f"false {kind} in {hours:.1f} h: {sum(records.values())} {records or ''}")


def vfdb():
    delays_s = {"VF or flutter": {}, "VT": {}}
    alarmed = []
    for record, analysis in analyses("vfdb"):
        notes, alarms = read_annotations(record), spans(analysis, {VF, VT})
        for episode in notes.episodes:
            is_malignant = episode.rhythm in (*FIBRILLATION_RHYTHMS, "VT")
            if is_malignant and episode.end_s - episode.start_s >= EPISODE_S:
                raised = [alert.t for alert, end_t in alarms if end_t > episode.start_s]
                group = delays_s["VT" if episode.rhythm == "VT" else "VF or flutter"]
                delay_s = max(0, min(raised, default=math.inf) - episode.start_s)
                group[f"{record.name} at {episode.start_s:.0f} s"] = round(delay_s, 1)
        times_s = np.arange(analysis.duration_s)
        in_force = np.zeros(len(times_s), dtype=bool)
        for alert, end_t in alarms:
            in_force |= (times_s >= alert.t) & (times_s < end_t)
        groups = (FIBRILLATION_RHYTHMS, ("VT",), SUPRAVENTRICULAR_RHYTHMS)
        masks = [notes.within(times_s, rhythms) for rhythms in groups]
        alarmed.append([((in_force & mask).sum(), mask.sum()) for mask in masks])
    for name, delays in delays_s.items():
        late = {place: delay_s for place, delay_s in delays.items() if delay_s > EPISODE_S}
        print(
            f"{name}: {len(delays) - len(late)} of {len(delays)} episodes alarmed within 10 s, "
            f"slowest of them {max(d for d in delays.values() if d <= EPISODE_S)} s {late or ''}"
        )
    names = ("VF or flutter", "VT", "other rhythms")
    for name, (on_s, all_s) in zip(names, np.sum(alarmed, axis=0), strict=True):
        print(f"VF or VT alarm in force during {name}: {on_s / all_s:.1%} of {all_s} s")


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


def main():
    if not has_folds(ecg_rhythm.MODEL, FOLDS):
        ecg_rhythm.train_folds()
    parts = {"mitdb": mitdb, "vfdb": vfdb, "icu-alarms": icu_alarms, "ecg-pcg": ecg_pcg}
    for name in sys.argv[1:] or parts:
        print(f"== {name}", flush=True)
        parts[name]()


if __name__ == "__main__":
    main()
