"""The ECG as it is drawn and published, with its ST segment where it really is.

Any causal high-pass answers a complex with a shift of what follows it: 0.1 mV and more at 0.5 Hz.
So the baseline here follows at 0.05 Hz, and never faster than would move an ST point by 0.03 mV.
"""

import math

import numpy as np

from dsp.ecg.cleaning import MONITOR_BAND_HZ, SMOOTHING_SECTIONS
from dsp.filters import StreamingFilter
from dsp.signals import ECG_TICK_SAMPLES, TICK_S, TICKS_PER_S, FloatArray
from dsp.tick import Tick

DRAWN_BAND_HZ = (0.05, MONITOR_BAND_HZ[1])
BAND_WORDS = "{:g}–{:g} Hz".format(*DRAWN_BAND_HZ)
FOLLOWED_SHARE = 2 * math.pi * DRAWN_BAND_HZ[0] * TICK_S  # Of the offset, in each tick.
MOST_STEP_MV = 0.03  # In a tick, which is about the time from the PR segment to the ST point.
ASTRAY_MV, ASTRAY_TICKS = 1.5, 4  # No wave of the heart stays so far out for so long.
_RAMP = np.arange(1, ECG_TICK_SAMPLES + 1) / ECG_TICK_SAMPLES


def shown_samples_mv(tick: Tick) -> FloatArray:
    """The tick's unfiltered ECG, without the rails and breaks that only the trace knows of."""
    assert tick.ecg
    raw_mv, trace_mv = tick.raw_ecg.samples, tick.ecg.trace_mv
    if len(raw_mv) == len(trace_mv) and not tick.ecg.flag:
        return raw_mv
    padded_mv = np.r_[raw_mv, np.full(len(trace_mv) - len(raw_mv), np.nan)]
    return np.where(np.isnan(trace_mv), np.nan, padded_mv)


class Pen:
    def __init__(self, baseline_mv: float = math.nan) -> None:
        self._smoothing = StreamingFilter(SMOOTHING_SECTIONS)
        self._baseline_mv, self._step_mv = baseline_mv, 0.0
        self._astray_ticks = 0

    def push(self, raw_mv: FloatArray) -> FloatArray:
        """Take at most a tick. A trace that has left the paper is lifted and put back."""
        smooth_mv = self._smoothing.push(raw_mv)
        known_mv = smooth_mv[~np.isnan(smooth_mv)]
        if not len(known_mv):
            self._astray_ticks = ASTRAY_TICKS  # It may come back anywhere.
            return smooth_mv
        is_near = np.abs(known_mv - self._baseline_mv).min() < ASTRAY_MV
        self._astray_ticks = 0 if is_near else self._astray_ticks + 1
        if self._astray_ticks > ASTRAY_TICKS or math.isnan(self._baseline_mv):
            if not math.isnan(self._baseline_mv):
                smooth_mv[0] = np.nan
            self._baseline_mv, self._step_mv = float(np.median(known_mv)), 0.0
            self._astray_ticks = 0
        drawn_mv = smooth_mv - (self._baseline_mv + self._step_mv * _RAMP[: len(smooth_mv)])
        self._baseline_mv += self._step_mv
        step_mv = FOLLOWED_SHARE * (float(known_mv.mean()) - self._baseline_mv)
        self._step_mv = min(max(step_mv, -MOST_STEP_MV), MOST_STEP_MV)
        return drawn_mv


def drawn(raw_mv: FloatArray) -> FloatArray:
    """A whole strip."""
    first_mv = raw_mv[~np.isnan(raw_mv)][: 2 * TICKS_PER_S * ECG_TICK_SAMPLES]
    pen = Pen(float(np.median(first_mv)) if len(first_mv) else math.nan)
    ticks = np.split(raw_mv, range(ECG_TICK_SAMPLES, len(raw_mv), ECG_TICK_SAMPLES))
    return np.concatenate([pen.push(each) for each in ticks])
