"""Cuts the ECG before a high alarm, so that someone far away can judge it."""

from collections import deque

import numpy as np

from device.messages import Alert, Strip, samples_of
from dsp.ecg.drawing import DRAWN_BAND_HZ, drawn, shown_samples_mv
from dsp.signals import ECG_RATE_HZ, TICK_S, TICKS_PER_S, FloatArray
from dsp.tick import Tick

STRIP_S = 10


class AlarmStrips:
    def __init__(self) -> None:
        self._samples_mv: deque[FloatArray] = deque(maxlen=STRIP_S * TICKS_PER_S)
        self._ticks = 0

    def push(self, tick: Tick) -> None:
        self._ticks += 1 + round(tick.skipped_s * TICKS_PER_S)
        if tick.ecg and len(tick.ecg.trace_mv):
            self._samples_mv.append(shown_samples_mv(tick))

    def behind(self, alert: Alert) -> Strip | None:
        if alert.state != "raised" or alert.priority != "high" or not self._samples_mv:
            return None
        return Strip(
            **alert.model_dump(include={"device", "t", "time", "patient", "episode"}),
            id=f"{alert.episode}-strip",
            rate_hz=ECG_RATE_HZ,
            start_t=round((self._ticks - len(self._samples_mv)) * TICK_S, 3),
            samples=samples_of(drawn(np.concatenate(self._samples_mv)), decimals=3),
            band_hz=DRAWN_BAND_HZ,
        )
