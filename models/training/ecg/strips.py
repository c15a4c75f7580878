"""Real ECG with whatever is known of it, sample by sample."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import wfdb
from numpy.typing import NDArray

from dsp.ecg.window import Output
from dsp.signals import ECG_RATE_HZ, FloatArray, hold_last_valid
from models.training.datasets import load_signals, read_index
from models.training.ecg.plain_beats import find_beats_near, find_plain_beats
from models.training.ecg.records import (
    FIBRILLATION_RHYTHMS,
    SUPRAVENTRICULAR_RHYTHMS,
    ecg_of,
    folds_of,
    read_annotations,
)

UNKNOWN = -1.0
BEAT_CORE_SAMPLES = 9  # Annotators place a wide complex no more exactly than this.
BEAT_EDGE_SAMPLES = 18
JUDGED_S = 12  # The experts' verdict on an ICU alarm covers about this much before it.
# Where each true ICU alarm's ventricular run lies. Model-labelled, from plots; for training only.
ICU_RUNS = Path(__file__).with_name("icu_runs.csv")


@dataclass
class Strip:
    samples_mv: FloatArray  # Unfiltered, at the shared rate.
    targets: NDArray[np.float16]  # A row per sample, a column per Output: 0 to 1, or UNKNOWN.
    beats: NDArray[np.intp]
    ventricular: FloatArray  # Per beat: 0, 1 or UNKNOWN.
    other_lead_mv: FloatArray | None = None

    @classmethod
    def unlabelled(cls, samples_mv: FloatArray) -> Self:
        targets = np.full((len(samples_mv), len(Output)), UNKNOWN, dtype=np.float16)
        return cls(hold_last_valid(samples_mv, 0.0), targets, np.empty(0, np.intp), np.empty(0))

    def mark_beats(
        self, beats: NDArray[np.intp], ventricular: FloatArray, known: NDArray[np.bool_] | slice
    ) -> None:
        """Where `known`, these are all the beats there are."""
        self.beats, self.ventricular = beats, ventricular
        offsets = np.arange(-BEAT_EDGE_SAMPLES, BEAT_EDGE_SAMPLES + 1)
        bump = (BEAT_EDGE_SAMPLES - np.abs(offsets)) / (BEAT_EDGE_SAMPLES - BEAT_CORE_SAMPLES)
        around = (beats[:, None] + offsets).clip(0, len(self.samples_mv) - 1)
        self.targets[known, Output.BEAT] = 0
        self.targets[around, Output.BEAT] = bump.clip(0, 1)
        self.targets[around, Output.VENTRICULAR] = ventricular[:, None]

    def mark(self, start_s: float, end_s: float, **values: float) -> None:
        span = slice(max(0, round(start_s * ECG_RATE_HZ)), max(0, round(end_s * ECG_RATE_HZ)))
        for name, value in values.items():
            self.targets[span, Output[name.upper()]] = value

    def mark_plain_beats(self, ventricular: float) -> None:
        beats, known = find_plain_beats(self.samples_mv)
        self.mark_beats(beats, np.full(len(beats), ventricular), known)
        self.targets[known, Output.NOISE] = 0

    def cut(self, start_s: float, end_s: float) -> "Strip":
        start, end = max(0, round(start_s * ECG_RATE_HZ)), round(end_s * ECG_RATE_HZ)
        inside = (self.beats >= start) & (self.beats < end)
        other_mv = None if self.other_lead_mv is None else self.other_lead_mv[start:end]
        beats, ventricular = self.beats[inside] - start, self.ventricular[inside]
        return Strip(
            self.samples_mv[start:end], self.targets[start:end], beats, ventricular, other_mv
        )


Grouped = Iterator[tuple[str, Strip]]


def real_strips(fold: int) -> Grouped:
    """Yield the fold's strips, each with the name of the group that it is drawn from."""
    readers = {"mitdb": _mitdb, "vfdb": _vfdb, "icu-alarms": _icu, "ecg-pcg": _resting}
    for dataset, read in readers.items():
        for record, record_fold in folds_of(dataset).items():
            if record_fold == fold:
                yield from read(record)


def _mitdb(record: Path) -> Grouped:
    notes = read_annotations(record)
    strip = Strip.unlabelled(ecg_of(record))
    strip.other_lead_mv = ecg_of(record, wfdb.rdheader(str(record)).sig_name[1])
    classes = notes.beat_classes
    ventricular = np.where(classes == "F", UNKNOWN, classes == "V")
    times_s = np.concatenate((notes.beat_times_s, notes.flutter_waves_s))
    ventricular = np.concatenate((ventricular, np.ones(len(notes.flutter_waves_s))))
    strip.mark_beats(np.rint(times_s * ECG_RATE_HZ).astype(np.intp), ventricular, slice(None))
    strip.targets[:, [Output.RUN, Output.FIBRILLATION, Output.NOISE]] = 0
    yield "annotated", strip
    for episode in notes.episodes:
        start_s, end_s = episode.start_s, episode.end_s
        count = np.sum((times_s >= start_s) & (times_s < end_s))
        if episode.rhythm == "VFL":
            strip.mark(start_s, end_s, run=1, fibrillation=1)
        elif episode.rhythm in ("VT", "IVR"):
            fast = count >= 4 and 60 * count / (end_s - start_s) > 100
            strip.mark(start_s, end_s, run=1 if fast else UNKNOWN)
    # Beats that are rare in a record teach the most, so they are also drawn on their own.
    for label in "VS":
        rare_s = notes.beat_times_s[classes == label]
        for t in rare_s[:: max(1, len(rare_s) // (120 if label == "V" else 30))]:
            yield "ectopic", strip.cut(t - 5.5, t + 3)


def _vfdb(record: Path) -> Grouped:
    episodes = read_annotations(record).episodes
    for channel in wfdb.rdrecord(str(record)).p_signal.T:
        strip = Strip.unlabelled(channel)
        for episode in episodes:
            start_s, end_s = episode.start_s, episode.end_s
            if episode.rhythm in (*FIBRILLATION_RHYTHMS, "VT"):
                # What this database calls VT is often flutter, or turns into fibrillation.
                fibrillation = UNKNOWN if episode.rhythm == "VT" else 1
                strip.mark(start_s, end_s, run=1, fibrillation=fibrillation, noise=0)
                for t in np.arange(start_s, min(end_s, start_s + 120), 6):
                    yield "malignant", strip.cut(t - 4, min(t + 8, end_s + 3))
            elif episode.rhythm in SUPRAVENTRICULAR_RHYTHMS:
                strip.mark(start_s + 0.5, end_s - 0.5, run=0, fibrillation=0)
                for t in np.arange(start_s, end_s - 30, 120):
                    piece = strip.cut(t, t + 30)
                    piece.mark_plain_beats(ventricular=0)
                    yield "plain", piece


def _icu(record: Path) -> Grouped:
    row = next(row for row in read_index("icu-alarms") if row["record"] == record.name)
    true, alarm = row["true_alarm"] == "1", row["alarm"]
    strip = Strip.unlabelled(ecg_of(record))
    end_s = len(strip.samples_mv) / ECG_RATE_HZ
    if true and alarm.startswith("ventricular"):
        with ICU_RUNS.open(newline="", encoding="utf-8") as file:
            runs = [run for run in csv.DictReader(file) if run["record"] == record.name]
        for run in runs:
            start_s, stop_s = float(run["start_s"]), float(run["end_s"])
            before = strip.cut(0, start_s - 0.2)
            if start_s > end_s - JUDGED_S:
                before.mark_plain_beats(ventricular=0)
                before.targets[before.targets[:, Output.BEAT] >= 0, Output.RUN] = 0
                yield "plain", before
            strip.mark(start_s, stop_s, run=1, ventricular=1, noise=0)
            if alarm == "ventricular_flutter_fib":
                strip.mark(start_s, stop_s, fibrillation=1)
            elif stop_s < end_s:  # It stopped by itself.
                strip.mark(start_s - 4, end_s, fibrillation=0)
            yield "icu_run", strip.cut(start_s - 5, stop_s + 2.5)
        return

    strip.mark_plain_beats(ventricular=0)
    rr_s = np.median(np.diff(strip.beats)) / ECG_RATE_HZ if len(strip.beats) > 20 else np.inf
    strip.mark(0, end_s, fibrillation=0, run=0)
    if alarm == "ventricular_flutter_fib" and rr_s < 0.45:  # No fibrillation, but perhaps VT.
        strip.targets[:, [Output.RUN, Output.VENTRICULAR]] = UNKNOWN
    yield "plain", strip
    if not true and alarm != "bradycardia":
        yield "false_alarm", strip.cut(end_s - JUDGED_S - 2, end_s)


def _resting(record: Path) -> Grouped:
    samples_mv = load_signals(record)[0]
    if samples_mv is not None:
        strip = Strip.unlabelled(samples_mv)
        strip.mark_plain_beats(ventricular=0)
        if not len(strip.beats) and record.with_suffix(".tsv").exists():
            _mark_beats_by_sound(strip, np.loadtxt(record.with_suffix(".tsv"), ndmin=2))
        strip.targets[:, [Output.RUN, Output.FIBRILLATION]] = 0
        yield "resting", strip


def _mark_beats_by_sound(strip: Strip, states: FloatArray) -> None:
    """Annotated first heart sounds place the beats of an ECG that is too poor to show them."""
    first_sounds = np.rint(states[states[:, 2] == 1, 0] * ECG_RATE_HZ).astype(np.intp)
    beats, known = find_beats_near(strip.samples_mv, first_sounds)
    strip.mark_beats(beats, np.zeros(len(beats)), known)
