"""Tells an overloaded amplifier from a stopped heart, since both give a line without beats.

A knock on an electrode throws the signal far off its baseline, and for some seconds it creeps
back with no ECG on it. A stopped heart leaves the signal where it was. The network cannot
learn this, as the creep is too slow to pass its filters.
"""

import math
from collections import deque
from itertools import pairwise

from dsp.signals import TICK_S

THROWN_MV = 1.5  # The span of the signal's level since the last beat.
THROWN_RATIO, USUAL_S = 2.0, 3.0  # Over its span just before, which wander and tall T waves set.
MOVING_MV = 0.1  # From one tick to the next; more than a lone P wave gives.
FEWEST_MOVES = 4  # A single step makes two at most.
SETTLED_S = 0.7  # After a beat, its own waves are over.
WAIT_S = 1.8  # After a beat, before its successor counts as missing.
LONGEST_S = 5.0  # With the asystole limit on top, an arrest still alarms within 10 s.
KEPT_TICKS = round((LONGEST_S + USUAL_S) / TICK_S)


class OverloadWatch:
    def __init__(self) -> None:
        self._levels: deque[tuple[float, float]] = deque(maxlen=KEPT_TICKS)
        self._active_t = 0.0
        self.thrown = False  # The signal was thrown off, and no beat has come since.

    def add_level(self, t: float, level_mv: float) -> None:
        """Take the unfiltered signal's mean over the tick that ends at `t`; NaN in a gap."""
        if not math.isnan(level_mv):
            self._levels.append((t, level_mv))

    def heart_was_active(self, t: float) -> None:
        self._active_t = max(self._active_t, t)
        self.thrown = False

    def is_recovering(self, t: float) -> bool:
        """Whether beats may be hidden at `t`."""
        if not WAIT_S <= t - self._active_t <= LONGEST_S:
            return False
        if not self.thrown:
            levels_mv = [mv for at, mv in self._levels if at > self._active_t - SETTLED_S]
            later_mv = [mv for at, mv in self._levels if at > self._active_t + SETTLED_S]
            moves = sum(abs(b - a) > MOVING_MV for a, b in pairwise(later_mv))
            usual_mv = _span([mv for at, mv in self._levels if at <= self._active_t - SETTLED_S])
            least_mv = max(THROWN_MV, THROWN_RATIO * usual_mv)
            self.thrown = moves >= FEWEST_MOVES and _span(levels_mv) > least_mv
        return self.thrown


def _span(levels_mv: list[float]) -> float:
    return max(levels_mv, default=0.0) - min(levels_mv, default=0.0)
