"""Delay vectors, and the choice of their dimension and lag by the differential-entropy ratio."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.kernels import Library, replaced_by
from dsp.signals import FloatArray

DIMENSIONS = range(2, 7)
LAGS = range(1, 4)
SHUFFLES = 5
VECTORS_AT_ONCE = 64  # Keeps their distances in the CPU's cache.

Indices = NDArray[np.intp]


class Embedding(NamedTuple):
    dimension: int
    lag: int

    @property
    def reach(self) -> int:
        return self.dimension * self.lag

    def vectors(self, series: FloatArray, targets: Indices) -> FloatArray:
        """The samples that lead up to each target, oldest first."""
        return series[targets[:, None] - np.arange(self.reach, 0, -self.lag)]


WIDEST = Embedding(DIMENSIONS[-1], LAGS[-1])


def unbroken_targets(stretches: Indices, embedding: Embedding) -> Indices:
    """The samples whose delay vector lies in their own stretch, given each sample's stretch."""
    reach = embedding.reach
    return np.flatnonzero(stretches[reach:] == stretches[:-reach]) + reach


def entropy_ratios(
    series: FloatArray, targets: Indices, rng: np.random.Generator
) -> dict[Embedding, float]:
    """The ratio of each candidate; the least marks the embedding that shows most structure.

    It is the entropy of the delay vectors over that of shuffled copies, with a penalty for
    dimension (Gautama, Mandic and Van Hulle 2003). The series has unit variance.
    """
    # Intervals come on a clock, and two equal vectors would have an entropy of minus infinity.
    steps = np.diff(np.unique(series.round(6)))
    series = series + np.median(steps) * rng.uniform(-0.5, 0.5, len(series))
    shuffles = [rng.permutation(series) for _ in range(SHUFFLES)]
    ratios = {}
    for dimension in DIMENSIONS:
        any_lag = Embedding(dimension, 1)  # A shuffled series looks the same at every lag.
        shuffled = np.mean([_entropy(any_lag.vectors(each, targets)) for each in shuffles])
        penalty = 1 + dimension * np.log(len(targets)) / len(targets)
        for embedding in (Embedding(dimension, lag) for lag in LAGS):
            entropy = _entropy(embedding.vectors(series, targets))
            ratios[embedding] = float(entropy / shuffled * penalty)
    return ratios


def _entropy(vectors: FloatArray) -> float:
    """The Kozachenko-Leonenko estimate, from each vector's distance to its nearest neighbour."""
    nearest = _nearest_distances(vectors)
    return float(np.log(len(vectors) * nearest).mean() + np.log(2) + np.euler_gamma)


def _nearest_distances_in_c(library: Library, vectors: FloatArray) -> FloatArray:
    library.nearest_distances(vectors.T, *vectors.shape, nearest := np.empty(len(vectors)))
    return nearest


@replaced_by(_nearest_distances_in_c)
def _nearest_distances(vectors: FloatArray) -> FloatArray:
    """For a thousand vectors, trying every pair is faster than a tree."""
    left = np.column_stack((vectors, np.ones(len(vectors))))
    right = np.vstack((-2 * vectors.T, (vectors**2).sum(axis=1)))
    nearest = []
    for start in range(0, len(vectors), VECTORS_AT_ONCE):
        apart = left[start : start + VECTORS_AT_ONCE] @ right  # |a − b|², less |a|².
        np.fill_diagonal(apart[:, start:], np.inf)
        nearest.append(apart.argmin(axis=1))
    return np.linalg.norm(vectors - vectors[np.concatenate(nearest)], axis=1)
