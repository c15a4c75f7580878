"""Decides whether an open sensor still works, from what it delivers."""

from drivers.sensors.sensor import TOO_BUSY, Batch, Sensor, SensorError
from dsp.signals import Flag

YIELD_WINDOW_S = 1.0
LEAST_YIELD = 0.5  # A smaller loss is left as gaps, since reopening would lose more.
MOST_BUSY_WINDOWS = 2  # In a row. Until then the loss is only a gap.
RATE_WINDOW_S = 4.0
LARGEST_RATE_ERROR = 0.05  # More than any oscillator errs, less than 44.1 kHz is from 48.


class Health:
    def __init__(self, sensor: Sensor, now_s: float) -> None:
        self._sensor = sensor
        self._yield_since_s = now_s
        self._usable = self._busy_windows = 0
        self._rate_since_s: float | None = None
        self._counted = 0

    @property
    def is_starved(self) -> bool:
        """The sensor works but is not read in time, which reopening it would only make worse."""
        return self._busy_windows > MOST_BUSY_WINDOWS

    def check(self, batch: Batch, now_s: float) -> None:
        """Raise SensorError if the sensor should be reopened."""
        self._check_yield(batch, now_s)
        if len(batch.block):
            self._check_rate(batch)

    def _check_yield(self, batch: Batch, now_s: float) -> None:
        self._usable += len(batch.block) - batch.block.flags.tobytes().count(Flag.LOST)
        if (span_s := now_s - self._yield_since_s) >= YIELD_WINDOW_S:
            if self._usable >= LEAST_YIELD * span_s * self._sensor.rate_hz:
                self._busy_windows = 0
            elif (cause := self._sensor.explain_loss()) == TOO_BUSY:
                self._busy_windows += 1
            else:
                raise SensorError(cause)
            self._yield_since_s, self._usable = now_s, 0

    def _check_rate(self, batch: Batch) -> None:
        if self._rate_since_s is None or batch.after_gap:
            self._rate_since_s, self._counted = batch.seen_s, 0
            return
        self._counted += len(batch.block)
        if (span_s := batch.seen_s - self._rate_since_s) >= RATE_WINDOW_S:
            rate_hz, nominal_hz = self._counted / span_s, self._sensor.rate_hz
            if abs(rate_hz / nominal_hz - 1) > LARGEST_RATE_ERROR:
                raise SensorError(
                    f"it delivers {rate_hz:.0f} samples a second instead of {nominal_hz:.0f}; "
                    "check its clock and its power"
                )
            self._rate_since_s, self._counted = batch.seen_s, 0
