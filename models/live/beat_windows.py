"""Keeps the latest beats, and cuts each kind of window from them when it is due."""

import math
from array import array
from bisect import bisect_left

import numpy as np

from dsp.signals import FloatArray
from dsp.tick import Tick
from models.live.beat_origins import BeatOrigins, problem_of
from models.method import BeatWindow, Window

HRV_SPAN_S = 90 * 60.0
HRV_LEAST_S = 15 * 60.0
DVV_INTERVALS = 1000
DVV_LEAST_INTERVALS = 500
DVV_EVERY_S = 60 * 60.0  # Its trend runs over hours and days.
KEPT_BEATS = 30_000  # One HRV span at over 300 bpm.


class BeatSchedule:
    """At the last tick a kind gets one more window if it has had none, however few the beats,
    or if its minimum has gathered since. A method says when there is too little to judge."""

    def __init__(self) -> None:
        self._times_s = array("d")
        self._rr_s = array("d")
        self._origins = array("B")
        self._origin_finder = BeatOrigins()
        self._hrv_t = 0.0  # When each last had a window.
        self._dvv_t = 0.0
        self._dvv_fresh = 0  # Intervals measured since.

    def push(self, tick: Tick) -> list[Window]:
        ecg = tick.ecg
        if ecg is None:
            return []
        self._origins.extend(self._origin_finder.push(ecg, tick.rhythm))
        for beat in ecg.beats:
            self._keep(beat.t, beat.rr_s if ecg.quality == "good" else None)
        windows: list[Window] = []
        if self._hrv_is_due(tick):
            self._hrv_t = tick.t
            first = bisect_left(self._times_s, tick.t - HRV_SPAN_S)
            windows.append(BeatWindow("hrv", tick.t, *self._beats_from(first)))
        if self._dvv_is_due(tick):
            self._dvv_t, self._dvv_fresh = tick.t, 0
            measured = np.flatnonzero(~np.isnan(np.array(self._rr_s)))[-DVV_INTERVALS:]
            first = int(measured[0]) if len(measured) else 0
            windows.append(BeatWindow("dvv", tick.t, *self._beats_from(first)))
        return windows

    def _keep(self, t: float, rr_s: float | None) -> None:
        self._times_s.append(t)
        self._rr_s.append(math.nan if rr_s is None else rr_s)
        self._dvv_fresh += rr_s is not None
        if len(self._times_s) > 2 * KEPT_BEATS:
            del self._times_s[:KEPT_BEATS], self._rr_s[:KEPT_BEATS], self._origins[:KEPT_BEATS]

    def _hrv_is_due(self, tick: Tick) -> bool:
        waited_s = tick.t - self._hrv_t
        if tick.last:
            return not self._hrv_t or waited_s >= HRV_LEAST_S
        return waited_s >= HRV_SPAN_S

    def _dvv_is_due(self, tick: Tick) -> bool:
        if tick.last:
            return not self._dvv_t or self._dvv_fresh >= DVV_LEAST_INTERVALS
        return self._dvv_fresh >= DVV_INTERVALS and (
            not self._dvv_t or tick.t - self._dvv_t >= DVV_EVERY_S
        )

    def _beats_from(self, first: int) -> tuple[FloatArray, FloatArray, str | None]:
        times_s, rr_s = np.array(self._times_s[first:]), np.array(self._rr_s[first:])
        return times_s, rr_s, problem_of(self._origins[first:])
