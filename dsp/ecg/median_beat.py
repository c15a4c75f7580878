"""The typical beat of a stretch of ECG, with no filter that would bend its ST segment."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.filters import convolved
from dsp.kernels import Library, replaced_by
from dsp.resample import sinc_kernels
from dsp.signals import ECG_RATE_HZ, FloatArray, hold_last_valid, sliding_windows

BEFORE_SAMPLES, AFTER_SAMPLES = 128, 192  # Room for a PR of 400 ms and a QT of 750.
OFFSETS = np.arange(-BEFORE_SAMPLES, AFTER_SAMPLES)
COMPLEX = slice(BEFORE_SAMPLES - 20, BEFORE_SAMPLES + 24)
FEWEST_BEATS = 3
ALIKE_CORRELATION = 0.8
MOST_MISSING = 0.08  # Of a beat's samples.
_LEVEL = np.arange(-28, -16)  # The same part of each cycle, so any wave in it does no harm.
_LOW_PASS = sinc_kernels(1, 25, 40 / (ECG_RATE_HZ / 2))[0]  # It takes the hum too.


@dataclass(frozen=True, slots=True, eq=False)
class MedianBeat:
    samples_mv: FloatArray  # At OFFSETS from the R wave.
    beats: int
    scatter_mv: float  # Of one beat about it.

    @property
    def height_mv(self) -> float:
        return float(np.ptp(self.samples_mv[COMPLEX])) + 1e-6


def smoothed(raw_mv: FloatArray) -> FloatArray:
    """Without hiss and hum, and not delayed. A missing sample stays missing."""
    missing = np.isnan(raw_mv)
    held_mv = hold_last_valid(raw_mv, raw_mv[missing.argmin()])
    reach = len(_LOW_PASS) // 2
    padded_mv = np.concatenate((held_mv[:1].repeat(reach), held_mv, held_mv[-1:].repeat(reach)))
    smooth_mv = convolved(padded_mv, _LOW_PASS)
    smooth_mv[missing] = np.nan
    return smooth_mv


def cut_beats(smooth_mv: FloatArray, peaks: NDArray[np.intp]) -> FloatArray:
    """A row at OFFSETS for each peak, less the wander, which is drawn from beat to beat."""
    filled_mv = hold_last_valid(smooth_mv, 0.0)
    levels_mv = filled_mv.take(peaks[:, None] + _LEVEL, mode="clip").mean(axis=1)
    wander_mv = np.interp(np.arange(len(smooth_mv)), peaks + _LEVEL.mean(), levels_mv)
    return _rows_at(filled_mv - wander_mv, peaks)


def are_whole(smooth_mv: FloatArray, peaks: NDArray[np.intp]) -> NDArray[np.bool_]:
    edges = (peaks + OFFSETS[[0, -1], None]).clip(0, len(smooth_mv))
    first, last = edges - np.flatnonzero(np.isnan(smooth_mv)).searchsorted(edges)
    return last - first > (1 - MOST_MISSING) * len(OFFSETS)


def median_beat(rows_mv: FloatArray) -> MedianBeat | None:
    """Of the rows that look like most of them; None if there are too few."""
    if len(rows_mv) < FEWEST_BEATS:
        return None
    complexes_mv = rows_mv[:, COMPLEX]
    alike_mv = rows_mv[correlations(complexes_mv, _middle(complexes_mv)) > ALIKE_CORRELATION]
    if len(alike_mv) < FEWEST_BEATS:
        return None
    samples_mv = _middle(alike_mv)
    near = slice(COMPLEX.start - 40, COMPLEX.stop + 60)
    scatter_mv = np.sort(np.abs(alike_mv[:, near] - samples_mv[near]).mean(axis=1))
    return MedianBeat(samples_mv, len(alike_mv), float(scatter_mv[len(scatter_mv) // 2]))


def _correlations_in_c(library: Library, rows: FloatArray, template: FloatArray) -> FloatArray:
    found = np.empty(len(rows))
    library.correlations(rows, *rows.shape, template.reshape(rows.shape[1]), found)
    return found


@replaced_by(_correlations_in_c)
def correlations(rows: FloatArray, template: FloatArray) -> FloatArray:
    rows, template = rows - rows.mean(axis=1, keepdims=True), template - template.mean()
    return rows @ template / np.sqrt((rows * rows).sum(axis=1) * (template @ template) + 1e-12)


def _rows_at(samples_mv: FloatArray, peaks: NDArray[np.intp]) -> FloatArray:
    """Beyond an end, the sample at that end goes on."""
    reach = len(OFFSETS)
    padded_mv = np.concatenate(
        (samples_mv[:1].repeat(reach), samples_mv, samples_mv[-1:].repeat(reach))
    )
    firsts = np.minimum(np.maximum(peaks + (reach - BEFORE_SAMPLES), 0), len(samples_mv) + reach)
    return sliding_windows(padded_mv, reach)[firsts]


def _middle(rows: FloatArray) -> FloatArray:
    """The mean of each column's middle half: nearly as robust as its median, and less noisy."""
    outer = (len(rows) + 1) // 4
    return np.sort(rows, axis=0)[outer : len(rows) - outer].mean(axis=0)
