"""Cuts each kind of window from the beat table when it is due."""

from typing import Literal

import numpy as np

from dsp.ecg.beat_table import BeatRows
from dsp.ecg.heart import SHORTEST_PAUSE_S
from dsp.signals import FloatArray
from dsp.tick import Tick
from models.method import BeatWindow, Window
from models.rhythm.origins import problem_of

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
        self._hrv_t = 0.0  # When each last had a window.
        self._dvv_t = 0.0
        self._dvv_fresh = 0  # Intervals measured since.
        self.awaits_time = False  # A window is about to be due.

    def push(self, tick: Tick) -> list[Window]:
        ecg = tick.ecg
        if ecg is None or tick.rhythm is None:
            return []
        for beat in ecg.beats if ecg.quality == "good" else ():
            self._dvv_fresh += beat.rr_s is not None
        due_t = self._hrv_t + HRV_SPAN_S
        if self._dvv_fresh >= DVV_INTERVALS:
            due_t = min(due_t, self._dvv_t and self._dvv_t + DVV_EVERY_S)
        self.awaits_time = tick.t > due_t - 2 * SHORTEST_PAUSE_S
        if not (self.awaits_time or tick.last):
            return []
        table = tick.rhythm.beats
        windows: list[Window] = []
        if self._hrv_is_due(tick):
            self._hrv_t = tick.t
            beats = table.rows(table.number_at(tick.t - HRV_SPAN_S))
            windows.append(_window("hrv", tick.t, beats))
        if self._dvv_is_due(tick):
            self._dvv_t, self._dvv_fresh = tick.t, 0
            beats = table.rows(table.count - KEPT_BEATS)
            measured = np.flatnonzero(~np.isnan(_intervals_s(beats)))[-DVV_INTERVALS:]
            windows.append(_window("dvv", tick.t, beats[measured[0] if len(measured) else 0 :]))
        return windows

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


def _intervals_s(beats: BeatRows) -> FloatArray:
    return np.where(beats["readable"], beats["rr_s"], np.nan)


def _window(kind: Literal["hrv", "dvv"], t: float, beats: BeatRows) -> BeatWindow:
    return BeatWindow(kind, t, beats["t"].copy(), _intervals_s(beats), problem_of(beats["origin"]))
