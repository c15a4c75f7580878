"""How the network is told the reference: where the signal looks like the patient's own beat."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.reference import AFTER_SAMPLES, BEFORE_SAMPLES, width_samples
from dsp.ecg.window import FRAME_SAMPLES, FRAMES, TOLD_PER_FRAME
from dsp.filters import convolved
from dsp.kernels import Library, replaced_by
from dsp.signals import FloatArray

STEEP_SAMPLES = 20  # On each side of the R wave: slopes are compared over the complex alone.
COMPLEX_CORRELATION, COMPLEX_SIZES = 0.84, (0.8, 1.7)
_FIRST_FRAME, _LAST_FRAME = BEFORE_SAMPLES // FRAME_SAMPLES, FRAMES - AFTER_SAMPLES // FRAME_SAMPLES
_PAIRS = FRAME_SAMPLES // 2 * np.arange(_LAST_FRAME - _FIRST_FRAME)


def told_frames(
    samples_mv: FloatArray, starts: NDArray[np.intp], own_mv: FloatArray | None
) -> NDArray[np.float32]:
    """For the window at each even start, per frame: two correlations with `own_mv`, two sizes
    beside it, and its width. All is zero with no reference, and where a beat would not fit."""
    told = np.zeros((len(starts), FRAMES, TOLD_PER_FRAME), np.float32)
    if own_mv is None:
        return told
    # Motion is slower than a complex, so in noise the slopes say more than the samples.
    first, count = BEFORE_SAMPLES - STEEP_SAMPLES - 1, len(samples_mv) - len(own_mv) + 1
    slopes_mv = (samples_mv[2:] - samples_mv[:-2])[first : first + count + 2 * STEEP_SAMPLES - 1]
    own_slopes_mv = (own_mv[2:] - own_mv[:-2])[first : first + 2 * STEEP_SAMPLES]
    found = np.concatenate((_compared(samples_mv, own_mv), _compared(slopes_mv, own_slopes_mv)))
    most = np.maximum(found[:, :-1:2], found[:, 1::2])
    most = np.maximum(most[:, :-1], most[:, 1:])
    most = np.maximum(most[:, :-2], most[:, 2:])
    most[::2], most[1::2] = _told_correlation(most[::2]), _told_size(most[1::2])
    told[:, _FIRST_FRAME:_LAST_FRAME, :-1] = most.T[starts[:, None] // 2 + _PAIRS]
    told[:, :, -1] = min(max(width_samples(own_mv) / 3, 0.5), 3.5)
    return told


def own_complexes(told: NDArray[np.float32]) -> list[int]:
    """The frames of one window in which the slopes are those of the patient's complex."""
    correlation, size = told[:, 2], told[:, 3]
    least, most = _told_size(np.array(COMPLEX_SIZES))
    is_own = (correlation > _told_correlation(np.array(COMPLEX_CORRELATION))) & (size > least)
    is_own &= size < most
    return list(np.flatnonzero(is_own[1:] & ~is_own[:-1]).tolist())


def _told_correlation(correlation: NDArray[Any]) -> NDArray[Any]:
    """With finer steps near a perfect match."""
    return -0.8 * np.log(1.03 - np.minimum(np.maximum(correlation, 0), 1))


def _told_size(ratio: NDArray[Any]) -> NDArray[Any]:
    return 0.7 * np.log(np.minimum(ratio, 100) + 0.02)


def _compared_in_c(
    library: Library, samples_mv: FloatArray, own_mv: FloatArray
) -> NDArray[np.float32]:
    found = np.empty((2, len(samples_mv) - len(own_mv) + 1), np.float32)
    library.compare_along(samples_mv, found.shape[1], own_mv, len(own_mv), found)
    return found


@replaced_by(_compared_in_c)
def _compared(samples_mv: FloatArray, own_mv: FloatArray) -> NDArray[np.float32]:
    """At each place where it fits: the correlation, and the size in times of its own."""
    own_mv, length = own_mv - own_mv.mean(), len(own_mv)
    own_size_mv, ones = np.sqrt(own_mv @ own_mv) + 1e-9, np.ones(length)
    sums_mv = convolved(samples_mv, ones)
    powers = convolved(samples_mv * samples_mv, ones) - sums_mv * sums_mv / length
    sizes_mv = np.sqrt(np.maximum(powers, 1e-12))
    products_mv = convolved(samples_mv, own_mv[::-1] / own_size_mv)
    return np.array((products_mv / sizes_mv, sizes_mv / own_size_mv), np.float32)
