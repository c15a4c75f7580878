"""The typical heart cycle of a window, as the level of each band in each part of the cycle."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.pcg.cycles import Cycle, part_edges_s
from dsp.signals import PCG_RATE_HZ, FloatArray

TAPER_SAMPLES = 64  # 32 ms, since a child's systole leaves about 120 ms between the sounds.
HOP_SAMPLES = 10
EDGE_BINS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 30])  # From 16 Hz to 920 Hz.
PARTS_PER_STATE = (3, 6, 3, 6)
S1, SYSTOLE, S2, DIASTOLE = slice(0, 3), slice(3, 9), slice(9, 12), slice(12, 18)
MID_SYSTOLE, MID_DIASTOLE = slice(4, 8), slice(13, 16)  # Clear of the sounds' own ringing.
SOUND_BANDS, MURMUR_BANDS = slice(1, 6), slice(2, 10)  # 50 to 230 Hz; 80 to 610 Hz.
HISS_BANDS = slice(3, 8)  # 110 to 390 Hz.
FLOOR_OF_TYPICAL = 1e-6
QUANTILES = (0.2, 0.5, 0.8)  # Over cycles. A murmur shows in the lowest, a breath in the highest.
PORTRAIT_RANGE_BEL = (-2.0, 4.0)
PLAIN_EXCESS_BEL = 0.1  # Between systole and diastole, to name a murmur's timing.
BOTH_EXCESS_BEL = 0.6  # Above the cycle's quietest part, in each of the two.

_TAPER = np.hanning(TAPER_SAMPLES + 2)[1:-1]
_CENTRE_BINS = (EDGE_BINS[1:] + EDGE_BINS[:-1] - 1) / 2


def cycle_levels(sound: FloatArray, cycles: Sequence[Cycle]) -> FloatArray:
    """Levels in bels against the window's typical power, by cycle, part and band."""
    # The first difference flattens the spectrum, so that low bands do not leak into high ones.
    padded = np.pad(np.nan_to_num(np.diff(sound)), TAPER_SAMPLES // 2)
    spectra = np.fft.rfft(sliding_window_view(padded, TAPER_SAMPLES)[::HOP_SAMPLES] * _TAPER)
    spectra = spectra[:, : EDGE_BINS[-1]]
    power = np.add.reduceat(spectra.real**2 + spectra.imag**2, EDGE_BINS[:-1], axis=1)
    energy = np.vstack((np.zeros(power.shape[1]), power.cumsum(axis=0)))
    edges = np.rint(part_edges_s(cycles, PARTS_PER_STATE) * PCG_RATE_HZ / HOP_SAMPLES).astype(int)
    starts = edges[:, :-1].clip(0, len(power) - 1)
    stops = edges[:, 1:].clip(starts + 1, len(power))
    parts = (energy[stops] - energy[starts]) / (stops - starts)[..., None]
    return np.log10(parts / (np.median(parts.mean(axis=(1, 2))) + 1e-30) + FLOOR_OF_TYPICAL)


def portrait(levels: FloatArray) -> FloatArray:
    """Quantiles of `cycle_levels` by part, band and quantile, against each band's diastole.

    A microphone's response scales a band alike in every part, and so drops out.
    """
    ranks = [round(quantile * (len(levels) - 1)) for quantile in QUANTILES]
    quantiles = np.sort(levels, axis=0)[ranks]
    background = np.median(quantiles[1, DIASTOLE], axis=0)
    return np.moveaxis(quantiles - background, 0, -1).clip(*PORTRAIT_RANGE_BEL)


def prominence_db(levels: FloatArray) -> float:
    """How far the loudest part of the cycle stands above diastole."""
    return float(10 * portrait(levels)[:, SOUND_BANDS, 1].mean(axis=1).max())


def clearance_db(levels: FloatArray) -> float:
    """How far the heart stands above the background at a murmur's pitch.

    It is the mean of two measures that a stethoscope's response bends in opposite ways: that of
    the whole sound, and that of its share in those bands.
    """
    power = 10 ** np.median(levels, axis=0) / _CENTRE_BINS**2  # Undoes the first difference.
    whole_bel = np.log10(power.sum(axis=1).max() / np.median(power[DIASTOLE, HISS_BANDS].sum(1)))
    return float(5 * (whole_bel + portrait(levels)[:, HISS_BANDS, 1].mean(axis=1).max()))


def murmur_timing(levels: FloatArray) -> str | None:
    """Where in the cycle a murmur lies, given that there is one; None if that does not show."""
    loudness = np.median(levels, axis=0)[:, MURMUR_BANDS].mean(axis=1)
    systolic, diastolic = (loudness[p].mean() - loudness.min() for p in (MID_SYSTOLE, MID_DIASTOLE))
    if min(systolic, diastolic) >= BOTH_EXCESS_BEL:
        return "systolic and diastolic"
    if abs(systolic - diastolic) < PLAIN_EXCESS_BEL:
        return None
    return "systolic" if systolic > diastolic else "diastolic"
