"""Scores with intervals. Rows of one patient are not independent, so patients are resampled."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import rankdata

from models.artefacts.cards import Figure

BOOTSTRAP_ROUNDS = 1000
DIGITS = 4

Rows = NDArray[np.intp]


def auc(positive: ArrayLike, scores: ArrayLike) -> float:
    """The area under the ROC curve; NaN when a class is missing."""
    is_positive = np.asarray(positive, dtype=bool)
    positives, negatives = int(is_positive.sum()), int((~is_positive).sum())
    if not positives or not negatives:
        return float("nan")
    rank_sum = rankdata(scores)[is_positive].sum()
    return float((rank_sum - positives * (positives + 1) / 2) / (positives * negatives))


def balanced_accuracy(truth: ArrayLike, predicted: ArrayLike) -> float:
    true, guess = np.asarray(truth), np.asarray(predicted)
    return float(np.mean([np.mean(guess[true == label] == label) for label in np.unique(true)]))


def f1(counts: ArrayLike) -> float:
    """Pooled over rows of (right, invented, missed)."""
    right, invented, missed = np.asarray(counts).sum(axis=0)
    return float(2 * right / (2 * right + invented + missed))


def patient_interval(
    statistic: Callable[[Rows], float], patients: Sequence[Hashable]
) -> tuple[float, float]:
    """The 95 % bootstrap interval of a statistic, which is given the numbers of its rows."""
    rows_of: dict[Hashable, list[int]] = {}
    for row, patient in enumerate(patients):
        rows_of.setdefault(patient, []).append(row)
    groups = [np.array(rows) for rows in rows_of.values()]
    draws = np.random.default_rng(0).integers(len(groups), size=(BOOTSTRAP_ROUNDS, len(groups)))
    values = [statistic(np.concatenate([groups[index] for index in draw])) for draw in draws]
    low, high = np.nanpercentile(values, [2.5, 97.5])
    return round(float(low), DIGITS), round(float(high), DIGITS)


def measure(
    name: str,
    protocol: str,
    statistic: Callable[[Rows], float],
    patients: Sequence[Hashable],
    *,
    baseline: tuple[str, float] | None = None,
    published: float | None = None,
) -> Figure:
    """A statistic over all rows, with its interval. `patients` has one entry per row."""
    return Figure(
        name=name,
        protocol=protocol,
        value=round(float(statistic(np.arange(len(patients)))), DIGITS),
        n=len(patients),
        interval_95=patient_interval(statistic, patients),
        baseline_name=baseline[0] if baseline else None,
        baseline=round(baseline[1], DIGITS) if baseline else None,
        published=published,
    )


def describe(figure: Figure) -> str:
    """One line for a terminal."""
    parts = [f"{figure.name}: {figure.value:.4g}"]
    if figure.interval_95:
        parts.append("95 % interval {:.4g} to {:.4g}".format(*figure.interval_95))
    parts.append(f"n = {figure.n}")
    if figure.baseline is not None:
        parts.append(f"{figure.baseline_name} {figure.baseline:.4g}")
    if figure.published is not None:
        parts.append(f"published {figure.published:.4g}")
    return ", ".join(parts)


def balanced_figure(
    name: str,
    protocol: str,
    patients: Sequence[Hashable],
    truth: ArrayLike,
    predicted: ArrayLike,
    baseline: tuple[str, float],
) -> Figure:
    true, guess = np.asarray(truth), np.asarray(predicted)
    return measure(
        name, protocol, lambda r: balanced_accuracy(true[r], guess[r]), patients, baseline=baseline
    )
