"""Finds a murmur so loud that no heart sound is left to segment: one long rush in each cycle."""

import numpy as np

from dsp.pcg.bands import FRAME_RATE_HZ, BandStream
from dsp.signals import FloatArray, sliding_windows

MURMUR_BANDS = slice(2, 9)  # 55 to 430 Hz.
SMOOTHED_FRAMES, FEWEST = 5, 7
CYCLE_FRAMES = range(18, 70)  # 170 to 43 bpm.
LEAST_CONTRAST = 6.0  # Of a rush's power over the pause's.
LENGTH_S, MOST_OF_CYCLE = (0.12, 0.4), 0.6  # Longer than a heart sound, and at most a systole.
JITTER_S, MOST_UNEVENNESS = 0.009, 0.2  # A machine keeps better time, and a hand worse.
MOST_SPREAD_DB = 2.5  # Of the rushes' loudness.
MOST_CHANGE_BEL = 0.3  # Of their spectrum. That of a voice or a tune changes from one to the next.


def is_buried_heart(sound: FloatArray) -> bool:
    power = BandStream().push(sound)[:, MURMUR_BANDS]
    if len(power) < 3 * CYCLE_FRAMES.stop or not (power > 0).all():
        return False
    loudness = np.convolve(power.sum(axis=1), np.ones(SMOOTHED_FRAMES), "same")
    period = _period_frames(np.log(loudness))
    reach = period // 2
    highest = sliding_windows(np.pad(loudness, period * 2 // 3), period * 2 // 3 * 2 + 1).max(
        axis=1
    )
    peaks = np.flatnonzero((loudness == highest)[reach:-reach]) + reach
    if len(peaks) < FEWEST:
        return False
    around = power[peaks[:, None] + np.arange(-reach, reach)]  # By cycle, frame and band.
    typical = np.median(around.sum(axis=2), axis=0)
    is_rush = typical > np.sqrt(typical.max() * np.percentile(typical, 25))
    rushes, length_s = around[:, is_rush], is_rush.sum() / FRAME_RATE_HZ
    weights = rushes.sum(axis=2)
    centres = peaks + weights @ np.flatnonzero(is_rush) / weights.sum(axis=1)
    cycles_s = np.diff(centres) / FRAME_RATE_HZ
    cycle_s = np.median(cycles_s)
    spectra_bel = np.log10(rushes.sum(axis=1) / weights.sum(axis=1, keepdims=True))
    return bool(
        typical.max() > LEAST_CONTRAST * np.percentile(typical, 25)
        and LENGTH_S[0] <= length_s <= min(LENGTH_S[1], MOST_OF_CYCLE * cycle_s)
        and np.ptp(np.flatnonzero(is_rush)) < is_rush.sum() + 2  # One rush, and no two sounds.
        and JITTER_S < np.percentile(np.abs(cycles_s - cycle_s), 75) < MOST_UNEVENNESS * cycle_s
        and np.std(10 * np.log10(weights.sum(axis=1))) < MOST_SPREAD_DB
        and spectra_bel.std(axis=0).mean() < MOST_CHANGE_BEL
    )


def _period_frames(level: FloatArray) -> int:
    level = level - level.mean()
    return max(CYCLE_FRAMES, key=lambda lag: level[lag:] @ level[:-lag] / lag**0.2)
