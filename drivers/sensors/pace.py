"""When a driver hands over its samples.

Decoding and resampling cost by the call, not by the sample, and nothing is decided between two
ticks. So a batch ends just when it completes a tick. Ticks end at whole multiples of TICK_S on the
monotonic clock.
"""

import time

from drivers.sensors.sensor import BATCH_S, Time
from dsp.signals import TICK_S

HURRY_S = 2.0


class Pace:
    def __init__(self, margin_s: float, clock: Time = time) -> None:
        """A tick is complete once the sensor has been read until `margin_s` after its end."""
        self._margin_s, self._clock = margin_s, clock
        self._hurried_until_s: float | None = None

    def hurry(self) -> None:
        """After a start or a gap, short batches fit the clock sooner and show a fault sooner."""
        self._hurried_until_s = None

    def next_s(self) -> float:
        now_s = self._clock.monotonic()
        if self._hurried_until_s is None:
            self._hurried_until_s = now_s + HURRY_S
        if now_s < self._hurried_until_s:
            return now_s + BATCH_S
        return now_s + TICK_S - (now_s - self._margin_s) % TICK_S
