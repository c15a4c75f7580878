"""The vitals over any span of the stay: this run's last day from memory, the rest from disk."""

import contextlib
import threading
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from device.messages import Vitals
from device.recorder.payloads import Trend
from device.recorder.timeline import Timeline
from device.web.page_timeline import READING_ERRORS, PageTimeline

KEPT_S = 86_400
POINTS = 300  # In an answer, whatever its span.
MEASURES = ("heart_rate_bpm", "r_to_s1_ms", "systole_ms")
ROWS_BETWEEN_RESTS = 100
REST_S = 0.001  # Hands the interpreter to the live thread during a long read.


class Day:
    """A value a second, for the day that ends with the latest."""

    def __init__(self, latest_s: int = 0) -> None:
        self._values = np.full((KEPT_S, len(MEASURES)), np.nan, dtype=np.float16)
        self.latest_s = latest_s

    def add(self, vitals: Vitals | Trend, t: float) -> None:
        second = round(t)
        for passed in range(max(self.latest_s, second - KEPT_S) + 1, second):
            self._values[passed % KEPT_S] = np.nan
        self.latest_s = max(self.latest_s, second)
        if second > self.latest_s - KEPT_S:
            self._values[second % KEPT_S] = [getattr(vitals, name) for name in MEASURES]

    def at(self, seconds: NDArray[Any]) -> NDArray[np.float32]:
        values = self._values[seconds % KEPT_S].astype(np.float32)
        values[(seconds > self.latest_s) | (seconds <= self.latest_s - KEPT_S)] = np.nan
        return values


class Trends:
    """The live thread adds. Reading may wait for the disk, so others do that."""

    def __init__(self, timeline: PageTimeline) -> None:
        self._timeline = timeline
        self._own = Day()
        self._reading = threading.Lock()
        self._earlier: tuple[int, Day] | None = None  # With the timeline's version.

    def add(self, vitals: Vitals) -> None:
        self._own.add(vitals, vitals.t)

    def over(self, span_s: int, end_t: float | None = None) -> dict[str, Any]:
        """The lowest, mean and highest of each measure in each step; NaN where none is known."""
        step_s, latest_s = min(max(span_s, POINTS), KEPT_S) // POINTS, self._own.latest_s
        end_s = latest_s if end_t is None else min(latest_s, round(end_t))
        seconds = np.arange(end_s + 1 - step_s * POINTS, end_s + 1)
        values = self._own.at(seconds)
        with self._reading:
            if seconds[0] <= latest_s - KEPT_S:
                stored = _read(self._timeline.whole(), int(seconds[0]), end_s)
                values = np.fmax(values, stored.at(seconds))
            elif seconds[0] <= 0 and (earlier := self._timeline.earlier()).spells:
                if self._earlier is None or self._earlier[0] != self._timeline.version:
                    self._earlier = self._timeline.version, _read(earlier, 1 - KEPT_S, 0)
                values = np.fmax(values, self._earlier[1].at(seconds))
        values = values.reshape(POINTS, step_s, -1)
        with np.errstate(invalid="ignore"):
            mean = np.nansum(values, axis=1) / np.isfinite(values).sum(axis=1)
        bands = np.stack([np.fmin.reduce(values, 1), mean, np.fmax.reduce(values, 1)], axis=2)
        rows = bands.astype(float).round(1).transpose(1, 0, 2).tolist()
        span = {"start_t": int(seconds[0]) - 1, "end_t": end_s, "step_s": step_s}
        return span | {"is_latest": end_s == latest_s} | dict(zip(MEASURES, rows, strict=True))


def _read(timeline: Timeline, first_s: int, last_s: int) -> Day:
    day = Day(last_s)
    for spell in timeline.spells:
        with contextlib.suppress(*READING_ERRORS):
            for count, (t, row) in enumerate(spell.trends(first_s, last_s)):
                day.add(row, t)
                if count % ROWS_BETWEEN_RESTS == 0:
                    time.sleep(REST_S)
    return day
