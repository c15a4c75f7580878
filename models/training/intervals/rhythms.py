"""Records whose rhythm is annotated, and the scoring of AF episodes against them by time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import wfdb
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from drivers.files import open_recording
from drivers.recording import BeatSeries
from dsp.errors import InputError
from dsp.signals import FloatArray
from models.artefacts.cards import Figure
from models.training.datasets import data_folder
from models.training.metrics import measure

AF, SINUS, FLUTTER = "AFIB", "N", "AFL"
BASELINE = "median change over 8 %"  # Of the interval, over 61 beats around each second.

Span = tuple[float, float]


@dataclass(frozen=True)
class RhythmRecord:
    name: str
    times_s: FloatArray
    changes_t: FloatArray
    rhythms: NDArray[np.str_]  # Before the first change, and after each.

    def rhythm_at(self, times_s: FloatArray) -> NDArray[np.str_]:
        return self.rhythms[np.searchsorted(self.changes_t, times_s, side="right")]

    @property
    def seconds(self) -> FloatArray:
        return np.arange(0.5, self.times_s[-1])

    def covered(self, spans: Sequence[Span]) -> NDArray[np.bool_]:
        """Which of its seconds lie in one of the spans."""
        seconds = self.seconds
        inside = np.zeros(len(seconds), dtype=bool)
        for start, stop in np.searchsorted(seconds, np.reshape(spans, (-1, 2))):
            inside[start:stop] = True
        return inside


def read_beat_times(path: Path, signal: Any = None) -> FloatArray:
    series = open_recording(path, signal=signal)
    if not isinstance(series, BeatSeries):
        raise InputError(f"{path} holds a signal, not beat times")
    return series.times_s


def read_rhythm_records(dataset: str, beat_suffix: str) -> list[RhythmRecord]:
    records = []
    for header in sorted((data_folder() / dataset).glob("*.hea")):
        notes = wfdb.rdann(str(header.with_suffix("")), "atr")
        changes = [index for index, note in enumerate(notes.aux_note) if note.startswith("(")]
        rhythms = [notes.aux_note[index].strip("(\0") for index in changes]
        records.append(
            RhythmRecord(
                header.stem,
                read_beat_times(header.with_suffix(beat_suffix)),
                notes.sample[changes] / notes.fs,
                np.array([rhythms[0], *rhythms]),
            )
        )
    if not records:
        raise InputError(f"no records in {data_folder() / dataset}")
    return records


def figures_by_time(
    records: Sequence[RhythmRecord], episodes: Sequence[Sequence[Span]], protocol: str
) -> list[Figure]:
    """Sensitivity and specificity over all seconds. Flutter counts as not AF."""
    truths = [record.rhythm_at(record.seconds) == AF for record in records]
    found = [record.covered(spans) for record, spans in zip(records, episodes, strict=True)]
    guessed = [_baseline(record) for record in records]

    def figure(name: str, is_af: bool) -> Figure:
        total = np.array([np.sum(truth == is_af) for truth in truths])
        right, baseline = (
            np.array([np.sum(a[t == is_af] == is_af) for a, t in zip(answers, truths, strict=True)])
            for answers in (found, guessed)
        )
        return measure(
            name,
            protocol,
            lambda rows: right[rows].sum() / total[rows].sum() if total[rows].any() else np.nan,
            [record.name for record in records],
            baseline=(BASELINE, baseline.sum() / total.sum()),
        )

    return [figure("sensitivity", True), figure("specificity", False)]


def _baseline(record: RhythmRecord) -> NDArray[np.bool_]:
    rr_s = np.diff(record.times_s)
    large = np.abs(np.diff(rr_s)) > 0.08 * rr_s[1:]
    share = sliding_window_view(np.pad(large, 30, mode="reflect"), 61).mean(axis=1)
    return np.interp(record.seconds, record.times_s[2:], share) > 0.5
