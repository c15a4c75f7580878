"""The figures of beats and their labels, over many records."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.beats import Beat
from dsp.scoring.annotations import Annotations
from dsp.scoring.beats import compare
from models.artefacts.cards import Figure
from models.training.metrics import f1, measure

PROTOCOL = "{dataset}, first lead, beats pooled, 3 folds by patient; n counts records"
EXCUSED = {"V": "F", "S": ""}  # Stricter than EC57: a paced beat that is called ectopic is wrong.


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
        counts = np.array(
            [each.label_counts(labels, label, EXCUSED[label]) for each, labels in compared]
        )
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
