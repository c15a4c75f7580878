"""A corrected QT interval that stays long."""

import statistics
from collections import deque

from device.alarms.limits import Limits
from device.alarms.rule import SIGNAL_LOST, Condition, Rule
from dsp.tick import Tick

SMOOTHED_REVIEWS = 3  # One stray measurement neither starts nor ends it.
CLEARS_BELOW_MS = 15.0  # The limit.
LONGEST_STEP_S = 15.0  # Time in which the QT could not be measured counts for no more.


class LongQt(Rule):
    kind = "long_qt"
    priority = "low"
    wakes_on = "review"

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._recent_ms: deque[float] = deque(maxlen=SMOOTHED_REVIEWS)
        self._onset_t: float | None = None
        self._measured_t = self._long_s = 0.0
        self._condition: Condition | None = None

    def update(self, tick: Tick) -> Condition | None:
        self.ended_by = None
        if self._recent_ms and tick.t - self._measured_t > self.limits.long_qt_s + 1e-6:
            self._recent_ms.clear()
            self._onset_t, self._condition, self.ended_by = None, None, SIGNAL_LOST
        rhythm = tick.rhythm
        if rhythm and rhythm.is_reviewed and (qtc_ms := rhythm.measurements.qtc_ms):
            self._recent_ms.append(qtc_ms)
            self._judge(tick.t, statistics.median(self._recent_ms))
            self._measured_t = tick.t
        return self._condition

    def _judge(self, t: float, qtc_ms: float) -> None:
        limit_ms = self.limits.long_qt_ms
        if qtc_ms <= limit_ms - CLEARS_BELOW_MS * bool(self._condition):
            self._onset_t = self._condition = None
        elif self._onset_t is None:
            self._onset_t, self._long_s = t, 0.0
        else:
            self._long_s += min(t - self._measured_t, LONGEST_STEP_S)
            if self._long_s >= self.limits.long_qt_s - 1e-6 and not self._condition:
                evidence = {"qtc_ms": qtc_ms, "limit_ms": limit_ms}
                message = f"QTc of {qtc_ms:.0f} ms: check it on the median beat"
                self._condition = Condition(self._onset_t, message, evidence)


RULES = (LongQt,)
