"""Surrogates that keep a series' values and spectrum, and nothing else of its order."""

import numpy as np
from numpy.fft import irfft, rfft
from numpy.typing import NDArray

from dsp.signals import FloatArray

MOST_ITERATIONS = 60  # By then the spectrum has all but stopped improving.
TRIMMED_SHARE = 0.04  # From each end, at most.
MATCHED_SAMPLES = 3


def iaaft_surrogates(series: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """The iterated amplitude-adjusted Fourier transform (Schreiber and Schmitz), one per row."""
    ordered = np.sort(series)
    amplitudes = np.abs(rfft(series))
    surrogates = rng.permuted(np.tile(series, (count, 1)), axis=1)
    moving = np.arange(count)  # A row that an iteration leaves as it was will never change again.
    for _ in range(MOST_ITERATIONS):
        before = surrogates[moving]
        spectra = rfft(before)
        spectra *= amplitudes / np.maximum(np.abs(spectra), 1e-300)
        surrogates[moving[:, None], _order(irfft(spectra, len(series)))] = ordered
        moving = moving[(surrogates[moving] != before).any(axis=1)]
        if not len(moving):
            break
    return surrogates


def _order(rows: FloatArray) -> NDArray[np.int64]:
    """As argsort, but by the faster sort: each value's last bits make way for its place."""
    places = (1 << rows.shape[1].bit_length()) - 1
    marked = rows.view(np.int64) & ~places | np.arange(rows.shape[1])
    marked.view(np.float64).sort()
    return marked & places


def matched_ends(series: FloatArray) -> slice:
    """The stretch whose end runs most smoothly into its start.

    The Fourier transform joins the two. A jump there would roughen every surrogate, and a linear
    series would look more predictable than they do.
    """
    reach = max(int(TRIMMED_SHARE * len(series)), 1)
    starts = np.arange(reach)
    stops = len(series) - MATCHED_SAMPLES - starts
    mismatch = np.zeros((reach, reach))
    for ahead in range(MATCHED_SAMPLES):
        mismatch += (series[starts + ahead, None] - series[stops + ahead]) ** 2
    start, stop = np.unravel_index(mismatch.argmin(), mismatch.shape)
    return slice(int(starts[start]), int(stops[stop]))
