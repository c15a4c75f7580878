"""The Lomb-Scargle spectrum of beat intervals, which needs no interpolation across gaps."""

from dataclasses import dataclass

import numpy as np
from numpy.fft import rfft
from numpy.typing import NDArray

from dsp.intervals.cleaning import Intervals
from dsp.signals import FloatArray

BANDS_HZ = {"vlf": (0.003, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4), "total": (0.0, 0.4)}
HIGHEST_HZ = 0.4
GRID_HZ = 4.0  # Ten times the highest frequency: aliases stay near 1 % in amplitude.
OVERSAMPLING = 2


@dataclass(frozen=True)
class Spectrum:
    frequencies_hz: FloatArray
    density_ms2_per_hz: FloatArray

    def power_ms2(self, low_hz: float, high_hz: float) -> float:
        inside = (self.frequencies_hz >= low_hz) & (self.frequencies_hz < high_hz)
        return float(self.density_ms2_per_hz[inside].sum() * self.frequencies_hz[0])


def hrv_spectrum(intervals: Intervals) -> Spectrum:
    """Of the normal intervals, at least three, scaled so that power adds up to their variance.

    The trigonometric sums come from an FFT of the samples spread onto a grid, after Press and
    Rybicki (1989).
    """
    normal = intervals.normal
    nn_ms, times_s = intervals.nn_ms[normal], intervals.times_s[normal]
    place = (times_s - times_s[0]) * GRID_HZ
    size = _fast_size(int(OVERSAMPLING * place[-1]) + 64)
    bins = np.arange(1, int(HIGHEST_HZ / GRID_HZ * size) + 1)

    count = len(nn_ms)
    doubled = _fourier_sums(place, np.ones(count), size, 2 * bins)
    shifted = _fourier_sums(place, nn_ms - nn_ms.mean(), size, bins)
    shifted *= np.exp(-0.5j * np.angle(doubled))
    imbalance = np.minimum(np.abs(doubled), 0.99 * count)
    power = shifted.real**2 / (count + imbalance) + shifted.imag**2 / (count - imbalance)
    return Spectrum(bins * GRID_HZ / size, 2 * power * nn_ms.mean() / 1000)


def _fast_size(least: int) -> int:
    """The next with no prime factor above 5."""
    odd = [3**threes * 5**fives for threes in range(16) for fives in range(11)]
    return min(each << (-(-least // each) - 1).bit_length() for each in odd)


def _fourier_sums(
    place: FloatArray, values: FloatArray, size: int, bins: NDArray[np.intp]
) -> NDArray[np.complex128]:
    before = place.astype(np.intp)
    share = place - before
    grid = np.bincount(before, values * (1 - share), size)
    grid += np.bincount(before + 1, values * share, size)
    return rfft(grid)[bins] / np.sinc(bins / size) ** 2  # Undoes the smoothing of the spreading.
