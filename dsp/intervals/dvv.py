"""Delay vector variance, after Chen, Gautama, Griselli and Mandic, "Nonlinear Schemes for Heart
Valve Failure Detection".

Departures: the paper judges its scatter diagram by eye, and this decides by a rank test among the
surrogates; the ends of the series are matched first; and no delay vector spans a gap.

>>> x = np.sin(np.arange(600.0)) + np.random.default_rng(0).normal(size=600)
>>> analyse_dvv(x).surrogates.shape
(25, 25)
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.intervals.embedding import WIDEST, Embedding, entropy_ratios, unbroken_targets
from dsp.intervals.surrogates import iaaft_surrogates, matched_ends
from dsp.kernels import Library, replaced_by
from dsp.signals import FloatArray

SURROGATES = 25
SEED = 2004
DISTANCES = np.linspace(-3, 3, 25)  # In standard deviations from the mean distance.
RINGS = len(DISTANCES) + 1  # The last holds all that lies beyond.
FEWEST_NEIGHBOURS = 30  # For a variance worth taking.
FEWEST_SETS = 10  # For a mean of those variances.
FEWEST_VECTORS = 200
CENTRES_AT_ONCE = 64  # Keeps the working arrays in the CPU's cache.

Kernel = Callable[[FloatArray, FloatArray], FloatArray]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complex128]


class UnfitSeriesError(ValueError):
    """The series cannot be analysed. The message says why."""


@dataclass(frozen=True)
class Dvv:
    """The DVV plot is `original` and `surrogate_mean` against DISTANCES; the scatter diagram is
    the second against the first. All are NaN at distances where any series has too few sets."""

    embedding: Embedding
    original: FloatArray
    surrogates: FloatArray  # One row each.

    @property
    def surrogate_mean(self) -> FloatArray:
        return self.surrogates.mean(axis=0)

    @property
    def surrogate_sd(self) -> FloatArray:
        return self.surrogates.std(axis=0, ddof=1)

    @property
    def deviations(self) -> FloatArray:
        """Each curve's RMS difference from the mean of all the others, the original's first."""
        curves = np.vstack((self.original, self.surrogates))
        others = (curves.sum(axis=0) - curves) / (len(curves) - 1)
        return np.sqrt(np.nanmean((curves - others) ** 2, axis=1))

    @property
    def rank(self) -> int:
        """1 when the original deviates more than every surrogate: p = 1/26 if it is linear."""
        deviations = self.deviations
        return int(np.sum(deviations >= deviations[0]))


def target_variances(vectors: FloatArray, targets: FloatArray) -> FloatArray:
    """The mean variance of the neighbours' targets at each of DISTANCES.

    Each pair is counted once, into the ring between two distances, and the rings are then summed
    outwards. `plain_target_variances` says the same more slowly. Distances have single precision
    here, which puts about one pair in a million into the next ring.
    """
    mean = _total_distance(vectors) / (len(vectors) * (len(vectors) - 1))
    sd = float(np.sqrt(2 * vectors.var(axis=0, ddof=1).sum() - mean**2))
    width = sd * (DISTANCES[1] - DISTANCES[0])
    below_first = float((mean + sd * DISTANCES[0]) / width - 1)
    # Three sums in one pass: of the targets, of their squares, and above those the count.
    one = 2.0 ** math.ceil(math.log2(2 * (targets @ targets) + 1))
    terms = targets + 1j * (targets**2 + one)
    within = _ring_sums(vectors / width, terms, below_first).cumsum(axis=1)[:, :-1]
    sizes = np.floor(within.imag / one)
    first, second = within.real, within.imag - one * sizes
    large = sizes >= FEWEST_NEIGHBOURS
    sizes = np.maximum(sizes, 2)
    variances = (second - first**2 / sizes) / (sizes - 1)
    sets = large.sum(axis=0)
    return (variances * large).sum(axis=0) / np.where(sets >= FEWEST_SETS, sets, np.nan)


def _ring_sums_in_c(
    library: Library, vectors: FloatArray, terms: Complexes, below_first: float
) -> Complexes:
    sums = np.zeros((len(vectors), RINGS), dtype=complex)
    pairs = terms.reshape(len(vectors)).view(float)
    library.ring_sums(vectors.T, *vectors.shape, pairs, below_first, RINGS, sums.view(float))
    return sums


@replaced_by(_ring_sums_in_c)
def _ring_sums(vectors: FloatArray, terms: Complexes, below_first: float) -> Complexes:
    """For each vector, the sum of the others' terms in each ring of width 1 about it."""
    left, right = _distance_factors(vectors)
    sums = np.zeros((len(vectors), RINGS), dtype=complex)
    per_pair = terms.repeat(CENTRES_AT_ONCE)
    for start in range(0, len(vectors), CENTRES_AT_ONCE):
        apart = _distances(left, right[:, start : start + CENTRES_AT_ONCE])
        centres = apart.shape[1]
        apart -= below_first
        np.fill_diagonal(apart[start:], np.inf)  # A vector is no neighbour of its own.
        ring = apart.clip(0, RINGS - 1, out=apart).astype(np.intp)
        ring += np.arange(0, RINGS * centres, RINGS)
        if centres < CENTRES_AT_ONCE:
            per_pair = terms.repeat(centres)
        np.add.at(sums[start:].ravel(), ring.ravel(), per_pair)
    return sums


def _total_distance_in_c(library: Library, vectors: FloatArray) -> float:
    return library.total_distance(vectors.T, *vectors.shape, np.empty(len(vectors), np.float32))


@replaced_by(_total_distance_in_c)
def _total_distance(vectors: FloatArray) -> float:
    """Over each pair, both ways round."""
    left, right = _distance_factors(vectors)
    total = 0.0
    for start in range(0, len(vectors), CENTRES_AT_ONCE):
        apart = _distances(left[start:], right[:, start : start + CENTRES_AT_ONCE])
        np.fill_diagonal(apart, 0)  # The root would magnify the rounding there.
        total += float(apart[:CENTRES_AT_ONCE].sum())
        total += 2 * float(apart[CENTRES_AT_ONCE:].sum())  # By symmetry.
    return total


def _distance_factors(vectors: FloatArray) -> tuple[Singles, Singles]:
    """Two matrices whose product is |a − b|², since that is −2 a·b + |a|² + |b|²."""
    squares = (vectors**2).sum(axis=1, keepdims=True)
    ones = np.ones_like(squares)
    left, right = np.hstack((-2 * vectors, squares, ones)), np.hstack((vectors, ones, squares))
    return left.astype(np.float32), right.T.astype(np.float32, order="C")


def _distances(left: Singles, right: Singles) -> Singles:
    squared = left @ right
    return np.sqrt(np.abs(squared, out=squared), out=squared)


def plain_target_variances(vectors: FloatArray, targets: FloatArray) -> FloatArray:
    """The paper's steps one by one: the tested twin of `target_variances`."""
    apart = np.array([np.linalg.norm(vectors - vector, axis=1) for vector in vectors])
    other = ~np.eye(len(vectors), dtype=bool)
    curve = []
    for radius in apart[other].mean() + apart[other].std() * DISTANCES:
        sets = [targets[near] for near in (apart <= radius) & other]
        variances = [each.var(ddof=1) for each in sets if len(each) >= FEWEST_NEIGHBOURS]
        curve.append(np.mean(variances) if len(variances) >= FEWEST_SETS else np.nan)
    return np.array(curve)


def analyse_dvv(
    series: FloatArray,
    embedding: Embedding | None = None,
    kernel: Kernel = target_variances,
    surrogate_count: int = SURROGATES,
) -> Dvv:
    """Compare a series, NaN in its gaps, with its surrogates. The same series gives the same
    result."""
    known = np.isfinite(series)
    values, stretches = series[known], np.cumsum(~known)[known]
    if len(values) < FEWEST_VECTORS:
        raise UnfitSeriesError("too few intervals")
    kept = matched_ends(values)
    values, stretches = values[kept], stretches[kept]
    if values.std() <= 1e-5 * np.abs(values).max():
        raise UnfitSeriesError("the intervals do not vary")
    values = (values - values.mean()) / values.std()

    common_targets = unbroken_targets(stretches, embedding or WIDEST)
    if len(common_targets) < FEWEST_VECTORS:
        raise UnfitSeriesError("too many gaps or ectopic beats")
    rng = np.random.default_rng(SEED)
    surrogates = iaaft_surrogates(values, surrogate_count, rng)
    if embedding is None:
        ratios = entropy_ratios(values, common_targets, rng)
        embedding = min(ratios, key=ratios.__getitem__)
    targets = unbroken_targets(stretches, embedding)
    everything = np.vstack((values, surrogates))
    # Gaps leave some samples out, so each curve is relative to the variance of its own targets.
    variances = everything[:, targets].var(axis=1, keepdims=True)
    if variances.min() < 1e-6 or not np.ptp(embedding.vectors(values, targets), axis=0).any():
        raise UnfitSeriesError("the intervals do not vary")
    rows = [kernel(embedding.vectors(each, targets), each[targets]) for each in everything]
    curves = np.array(rows) / variances
    curves[:, np.isnan(curves).any(axis=0)] = np.nan
    return Dvv(embedding, curves[0], curves[1:])
