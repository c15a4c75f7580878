"""What `heart_screen` measures of the sound and of the ECG."""

from collections.abc import Sequence

import numpy as np

from dsp.pcg.cycles import Cycle, lags_after_r_s
from dsp.pcg.portrait import DIASTOLE, MID_DIASTOLE, MID_SYSTOLE, QUANTILES, S1, S2
from dsp.signals import ECG_RATE_HZ, FloatArray

BEFORE_R_SAMPLES, AFTER_R_SAMPLES = 64, 120  # From ahead of the P wave to the end of the T wave.
# Means over 32 ms, and over 8 ms through the QRS complex.
BEAT_PART_STARTS = np.r_[0:48:8, 48:80:2, 80:184:8]
FEWEST_BEATS = 3
SMALLEST_BEAT_MV = 0.02
FARTHEST_S1_S = 0.12  # From the R wave. Beyond it the two signals are out of step.
NO_BEAT = np.full(len(BEAT_PART_STARTS), np.nan)


def cycle_features(levels: FloatArray) -> FloatArray:
    """Contrasts between the parts of the cycle, in six bands. No microphone changes them."""
    paired = _paired_bands(levels)
    features = []
    for level in np.quantile(paired, QUANTILES, axis=0):
        systole = level[MID_SYSTOLE] - _background(level)
        features += [systole.mean(axis=0), systole.max(axis=0), systole.min(axis=0)]
    level = np.median(paired, axis=0)
    level -= _background(level)
    louder_in_systole = paired[:, MID_SYSTOLE].mean(axis=1) > paired[:, MID_DIASTOLE].mean(axis=1)
    return np.concatenate(
        [
            *features,
            level[S1].max(axis=0),
            level[S2].max(axis=0),
            level[2:4].mean(axis=0) - level[0:2].mean(axis=0),  # How S1 dies away.
            level[11:13].mean(axis=0) - level[9:11].mean(axis=0),  # How S2 does.
            level[6:8].mean(axis=0) - level[4:6].mean(axis=0),  # A late murmur or click.
            level[12:14].mean(axis=0),  # Where a third sound falls,
            level[16:].mean(axis=0),  # and a fourth.
            louder_in_systole.mean(axis=0),
        ]
    )


def timbre_features(levels: FloatArray, cycles: Sequence[Cycle]) -> FloatArray:
    """The spectrum and the length of each state."""
    level = np.median(_paired_bands(levels), axis=0)
    sounds = [level[S1].max(axis=0), level[S2].max(axis=0)]
    lengths = np.log(np.median(np.diff(cycles), axis=0))
    return np.concatenate([*sounds, level[MID_SYSTOLE].mean(axis=0), _background(level), lengths])


def timing_features(
    cycles: Sequence[Cycle], r_times_s: Sequence[float], splits_ms: Sequence[float]
) -> FloatArray:
    """From the QRS to each edge of S1 and S2; systole for the rate; how S2 is split.

    The first four are NaN without R waves, and where those do not lead the sounds.
    """
    edges_s = np.array(cycles)
    lags_s = np.full(4, np.nan)
    if r_times_s:
        measured_s = lags_after_r_s(edges_s[:, :4], np.array(r_times_s))
        lags_s = measured_s if abs(measured_s[0]) <= FARTHEST_S1_S else lags_s
    systoles_s = edges_s[:, 2:4].mean(axis=1) - edges_s[:, :2].mean(axis=1)
    corrected_s = np.median(systoles_s / np.sqrt(edges_s[:, 4] - edges_s[:, 0]))
    splits = np.array(splits_ms or [0.0])
    return np.r_[lags_s, corrected_s, np.median(splits), np.mean(splits > 0)]


def beat_features(ecg_mv: FloatArray, r_times_s: Sequence[float]) -> FloatArray:
    """The median beat, upright and of unit height; NO_BEAT if there are too few whole beats."""
    peaks = [round(t * ECG_RATE_HZ) for t in r_times_s]
    pieces = [
        ecg_mv[peak - BEFORE_R_SAMPLES : peak + AFTER_R_SAMPLES]
        for peak in peaks
        if BEFORE_R_SAMPLES <= peak <= len(ecg_mv) - AFTER_R_SAMPLES
    ]
    whole = [piece - np.median(piece) for piece in pieces if not np.isnan(piece).any()]
    if len(whole) < FEWEST_BEATS:
        return NO_BEAT
    beat = np.median(whole, axis=0)
    if np.ptp(beat) < SMALLEST_BEAT_MV:
        return NO_BEAT
    qrs = beat[BEFORE_R_SAMPLES - 12 : BEFORE_R_SAMPLES + 12]
    beat *= np.sign(qrs[np.abs(qrs).argmax()]) / np.ptp(beat)
    return np.add.reduceat(beat, BEAT_PART_STARTS) / np.diff(BEAT_PART_STARTS, append=len(beat))


def _paired_bands(levels: FloatArray) -> FloatArray:
    return levels.reshape(*levels.shape[:2], -1, 2).mean(axis=-1)


def _background(level: FloatArray) -> FloatArray:
    """Diastole without its quietest part and its two loudest."""
    return np.sort(level[DIASTOLE], axis=0)[1:4].mean(axis=0)
