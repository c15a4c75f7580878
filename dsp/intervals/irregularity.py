"""Features that tell the disorder of atrial fibrillation from patterned irregularity.

Ectopic beats and breathing also vary the intervals, but theirs recur: the same few lengths come
back, in the same order. So most features ask how well an interval is matched by others.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from dsp.kernels import Library, replaced_by
from dsp.signals import FloatArray

# The short span sees an episode end; the long one sees a pattern repeat.
SPANS = (10, 24, 56)
LAGS = np.arange(1, 5)  # Bigeminy repeats after two intervals, quadrigeminy after four.
MATCH_SHARE = 0.035  # Of the median: beyond timing jitter, well within the spread of AF.
BREATH_LAGS = 6  # Breathing shows as a wave in the autocorrelation.
FEATURES_PER_SPAN = 25


def irregularity_features(rr_s: FloatArray) -> FloatArray:
    """One row of features for each row of intervals, newest last.

    A span longer than the rows gives NaN, which the model reads as too little history.
    """
    features = np.full((len(rr_s), len(SPANS), FEATURES_PER_SPAN), np.nan)
    for place, span in enumerate(SPANS):
        if span <= rr_s.shape[1]:
            features[:, place] = span_features(rr_s[:, -span:])
    return features.reshape(len(rr_s), len(SPANS) * FEATURES_PER_SPAN)


def _span_features_in_c(library: Library, rr_s: FloatArray) -> FloatArray:
    features = np.empty((len(rr_s), FEATURES_PER_SPAN))
    settings = len(LAGS), BREATH_LAGS, MATCH_SHARE, FEATURES_PER_SPAN
    if not library.span_features(rr_s, *rr_s.shape, *settings, features):
        raise ValueError(f"{rr_s.shape[1]} intervals are too few")
    return features


@replaced_by(_span_features_in_c)
def span_features(rr_s: FloatArray) -> FloatArray:
    count = rr_s.shape[1]
    ordered = np.sort(rr_s, axis=1)
    median_s = ordered[:, count // 2, None]
    rr, ordered = rr_s / median_s, ordered / median_s

    apart = np.abs(rr[:, :, None] - rr[:, None, :])
    first = len(LAGS)
    lagged_places, shifted_places = _places(count)
    lagged = apart.reshape(len(rr), count * count).take(lagged_places, axis=1)
    typical_change = np.sort(lagged, axis=2)[:, :, (count - first) // 2]
    # An early beat and its pause add up to two ordinary intervals.
    compensation = np.abs((rr[:, first:] + rr[:, first - 1 : -1]) / 2 - rr[:, first - 2 : -2])
    unexplained = np.minimum(lagged.min(axis=1), compensation)

    apart.reshape(len(rr), count * count)[:, :: count + 1] = np.inf  # No interval matches itself.
    pairs_apart = np.maximum(apart[:, 1:, 1:], apart[:, :-1, :-1])
    triples_apart = np.maximum(pairs_apart[:, 1:, 1:], pairs_apart[:, :-1, :-1])
    nearest_triple = _quartiles(triples_apart.min(axis=1))  # Symmetric, and faster by column.

    low, high = ordered[:, count // 10, None], ordered[:, -1 - count // 10, None]
    spread = high - low + MATCH_SHARE
    centred = np.minimum(np.maximum(rr, low), high)
    centred -= centred.sum(axis=1, keepdims=True) / count
    padded = np.concatenate((centred, np.zeros((len(rr), BREATH_LAGS))), axis=1)
    shifted = padded.take(shifted_places, axis=1)
    products = np.einsum("rlk,rk->rl", shifted, centred)
    best_lag = typical_change[:, 1:].min(axis=1, keepdims=True)
    half = count // 2
    narrowest_half = (ordered[:, half:] - ordered[:, :-half]).min(axis=1, keepdims=True)
    return np.concatenate(
        (
            median_s,
            low,
            high,
            narrowest_half,
            narrowest_half / spread,
            _quartiles(np.abs(rr[:, 1:] - rr[:, :-1])),
            best_lag,
            best_lag / (typical_change[:, :1] + 0.01),
            _quartiles(unexplained),
            nearest_triple,
            nearest_triple[:, 1:2] / spread,
            _matches(apart) / count**2,
            _matches(pairs_apart) / count**2,
            products[:, 1:] / (products[:, :1] + 1e-6),
        ),
        axis=1,
    )


@cache
def _places(count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Of each lag's pairs in the flattened matrix, and of each shift's intervals."""
    later = np.arange(LAGS[-1], count)
    shifts = np.arange(BREATH_LAGS + 1)[:, None]
    return later * (count + 1) - LAGS[:, None], shifts + np.arange(count)


def _matches(apart: FloatArray) -> FloatArray:
    return np.fromiter(map(np.count_nonzero, apart < MATCH_SHARE), float, len(apart))[:, None]


def _quartiles(rows: FloatArray) -> FloatArray:
    count = rows.shape[1]
    return np.sort(rows, axis=1).take((count // 4, count // 2, 3 * count // 4), axis=1)
