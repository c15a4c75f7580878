"""The last seconds of each bed's ECG, thinned to what a tile can show."""

from collections import deque

import numpy as np

from device.messages import Waveform

POINTS_PER_S = 50
KEPT_S = 4
FRESH_S = 2.0  # An older trace would pass for a live one.


class Trace:
    def __init__(self) -> None:
        self._points_mv: deque[float] = deque(maxlen=KEPT_S * POINTS_PER_S)
        self._end_t = self._heard_s = 0.0

    def add(self, waveform: Waveform, now_s: float) -> None:
        group = waveform.rate_hz // POINTS_PER_S
        if not 1 <= group <= len(waveform.samples):
            return
        if not 0 <= (missed_s := waveform.start_t - self._end_t + 1e-3) < KEPT_S:
            missed_s = KEPT_S
        self._points_mv.extend([np.nan] * int(missed_s * POINTS_PER_S))
        count = min(len(waveform.samples) // group, KEPT_S * POINTS_PER_S)
        rows_mv = np.array(waveform.samples[-count * group :], dtype=float).reshape(count, group)
        # The sample furthest from zero, so that no complex falls between two points.
        peaks_mv = rows_mv[np.arange(count), np.abs(rows_mv).argmax(axis=1)]
        self._points_mv.extend(peaks_mv.clip(-1000, 1000).round(2).tolist())
        self._end_t, self._heard_s = waveform.t, now_s

    def shown(self, now_s: float) -> list[float] | None:
        return list(self._points_mv) if now_s - self._heard_s < FRESH_S else None
