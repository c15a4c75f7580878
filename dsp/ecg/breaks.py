"""Finds the brief breaks of contact that a front end delivers as samples.

The chips flag a loose lead only after 0.1 to 0.3 s. Until then the signal races towards a rail,
and would come out of the filters as a second of ringing that no network could read through.
"""

import numpy as np
from numpy.typing import NDArray

from dsp.signals import ECG_TICK_SAMPLES, Flag, FlagArray, FloatArray

JUMP_MV, JUMP_SAMPLES = 10.0, 3  # Twice as steep as the steepest complex.
BACK_MV = 2.0  # From the level before the jump.
LONGEST_SAMPLES = 50  # After a jump. A signal that is still away then has found a new level.
# A large pacing spike jumps too, but is never so far away for so long, nor near a rail.
AWAY_MV, AWAY_SAMPLES, RAIL_MV = 4.0, 3, 38.0
RESTLESS_MV = 0.8  # The usual bend between samples. Noise beyond it jumps by itself.

Marks = NDArray[np.bool_]


class BreakFinder:
    def __init__(self) -> None:
        self._recent_mv: FloatArray = np.full(JUMP_SAMPLES, np.nan)
        self._level_mv = 0.0
        self._samples_left = 0
        self._away = 0  # Samples in a row, signed by their side.

    def push(self, samples_mv: FloatArray) -> tuple[Marks, FlagArray]:
        """Take whole ticks. Mark the samples that are no ECG, and flag each tick for them."""
        joined_mv = np.concatenate((self._recent_mv, samples_mv))
        jumps = np.abs(samples_mv - joined_mv[:-JUMP_SAMPLES]) > JUMP_MV
        thrown = np.zeros(len(jumps), dtype=bool)
        flags = np.zeros(len(jumps) // ECG_TICK_SAMPLES, dtype=np.uint8)
        if self._samples_left or np.count_nonzero(jumps):
            for tick, jumps_in_tick in enumerate(jumps.reshape(len(flags), -1)):
                if jumps_in_tick.any() or self._samples_left:
                    start, end = tick * ECG_TICK_SAMPLES, (tick + 1) * ECG_TICK_SAMPLES
                    tick_mv = joined_mv[start : end + JUMP_SAMPLES]
                    bends_mv = np.abs(np.diff(samples_mv[start:end], 2))
                    is_broken = self._follow(tick_mv, thrown[start:end])
                    if thrown[start:end].any() and np.mean(bends_mv > RESTLESS_MV) < 0.5:
                        flags[tick] = Flag.LEAD_OFF if is_broken else Flag.LOST
        self._recent_mv = joined_mv[-JUMP_SAMPLES:]
        return thrown, flags

    def _follow(self, tick_mv: FloatArray, thrown: Marks) -> bool:
        """Take a tick and the samples before it. Those thrown become NaN, and so no level."""
        is_broken = False
        for index in range(ECG_TICK_SAMPLES):
            now_mv, before_mv = tick_mv.item(index + JUMP_SAMPLES), tick_mv.item(index)
            if not self._samples_left:
                if not abs(now_mv - before_mv) > JUMP_MV:
                    continue
                self._level_mv, self._samples_left, self._away = before_mv, LONGEST_SAMPLES, 0
                for earlier in range(index + 1, index + JUMP_SAMPLES):  # The foot of the ramp.
                    if self._is_away(tick_mv.item(earlier)):
                        tick_mv[earlier] = np.nan
                        thrown[max(0, earlier - JUMP_SAMPLES)] |= earlier >= JUMP_SAMPLES
            if not self._is_away(now_mv):
                self._samples_left = 0
                continue
            self._samples_left -= 1
            thrown[index], tick_mv[index + JUMP_SAMPLES] = True, np.nan
            is_broken |= abs(self._away) >= AWAY_SAMPLES or abs(now_mv - self._level_mv) > RAIL_MV
        return is_broken

    def _is_away(self, sample_mv: float) -> bool:
        distance_mv = sample_mv - self._level_mv
        side = (distance_mv > AWAY_MV) - (distance_mv < -AWAY_MV)
        self._away = self._away + side if self._away * side > 0 else side
        return not abs(distance_mv) < BACK_MV
