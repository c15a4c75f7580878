"""Compares detected beats with annotated ones, as ANSI/AAMI EC57 does."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.tick import Beat
from dsp.signals import FloatArray
from models.artefacts.cards import Figure
from models.training.ecg.records import Annotations
from models.training.metrics import f1, measure

TOLERANCE_S = 0.15
UNMATCHED = ""
PROTOCOL = "{dataset}, first lead, beats pooled, 3 folds by patient; n counts records"


@dataclass(frozen=True)
class Comparison:
    """Beats during flutter are left out on both sides."""

    truth: NDArray[np.str_]  # Per detected beat: its annotated class, or UNMATCHED.
    scored: NDArray[np.bool_]  # Per detected beat.
    annotated: NDArray[np.str_]  # The classes of all the scored annotations.

    def beat_counts(self) -> tuple[int, int, int]:
        """Beats found, invented and missed."""
        found = int(np.sum(self.truth != UNMATCHED))
        return found, int(self.scored.sum()) - found, len(self.annotated) - found

    def label_counts(self, labels: NDArray[np.str_], label: str) -> tuple[int, int, int]:
        """The same for one label. Calling a fusion beat V is neither right nor wrong."""
        given = self.scored & (labels == label)
        right = int(np.sum(given & (self.truth == label)))
        excused = int(np.sum(given & (self.truth == "F"))) if label == "V" else 0
        return (
            right,
            int(given.sum()) - right - excused,
            int(np.sum(self.annotated == label)) - right,
        )


def compare(times_s: FloatArray, annotations: Annotations) -> Comparison:
    kept = ~annotations.within(annotations.beat_times_s, ("VFL",))
    true_s, classes = annotations.beat_times_s[kept], annotations.beat_classes[kept]
    truth = np.full(len(times_s), UNMATCHED, dtype="U1")
    starts = np.searchsorted(times_s, true_s - TOLERANCE_S).tolist()
    stops = np.searchsorted(times_s, true_s + TOLERANCE_S, "right").tolist()
    for t, label, start, stop in zip(true_s, classes, starts, stops, strict=True):
        if free := [index for index in range(start, stop) if truth[index] == UNMATCHED]:
            truth[min(free, key=lambda index: abs(times_s[index] - t))] = label
    return Comparison(truth, (truth != UNMATCHED) | ~annotations.within(times_s, ("VFL",)), classes)


def sensitivity(counts: NDArray[np.int64]) -> float:
    """Of rows of (right, invented, missed)."""
    right, _, missed = counts.sum(axis=0)
    return float(right / max(1, right + missed))


def predictivity(counts: NDArray[np.int64]) -> float:
    right, invented, _ = counts.sum(axis=0)
    return float(right / max(1, right + invented))


def beat_figures(dataset: str, results: list[tuple[list[Beat], Annotations]]) -> list[Figure]:
    """Score each record's beats, and their labels beside calling every beat by that label."""
    compared = [
        (compare(np.array([beat.t for beat in beats]), notes), np.array([b.label for b in beats]))
        for beats, notes in results
    ]
    counts = np.array([comparison.beat_counts() for comparison, _ in compared])
    figures = [_figure(dataset, "beat F1", f1, counts)]
    annotated = np.concatenate([comparison.annotated for comparison, _ in compared])
    for label in "VS":
        counts = np.array([each.label_counts(labels, label) for each, labels in compared])
        baseline = (f"every beat {label}", float(np.mean(annotated == label)))
        figures.append(_figure(dataset, f"{label} sensitivity", sensitivity, counts))
        figures.append(
            _figure(dataset, f"{label} positive predictivity", predictivity, counts, baseline)
        )
    return figures


def _figure(
    dataset: str,
    name: str,
    statistic: Callable[[NDArray[np.int64]], float],
    counts: NDArray[np.int64],
    baseline: tuple[str, float] | None = None,
) -> Figure:
    records = range(len(counts))
    protocol = PROTOCOL.format(dataset=dataset)
    return measure(name, protocol, lambda rows: statistic(counts[rows]), records, baseline=baseline)
