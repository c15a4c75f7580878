"""Removes wander and hum from the ECG, bridges short gaps, and finds rails and broken contact."""

import math
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.breaks import BreakFinder
from dsp.filter_design import butterworth, notch
from dsp.filters import StreamingFilter
from dsp.signals import (
    ECG_RATE_HZ,
    ECG_TICK_SAMPLES,
    Block,
    Flag,
    FlagArray,
    FloatArray,
)

MONITOR_BAND_HZ = (0.5, 40.0)  # For finding beats. It bends the ST segment, so none is drawn in it.
MAINS_HZ = (50.0, 60.0)
NOTCH_QUALITY = 6.0  # Wide enough for mains that is 1 % off, as seen by a drifting ADC clock.
LEVELLING_HZ = 1.0  # A second high-pass, for the network alone.
DELAY_S = 0.008  # Of an R peak through both filters.

MOST_BRIDGED = 30  # Missing samples in a row. After more, the filters start afresh.
HUM_SAMPLES = ECG_RATE_HZ // 10  # Five cycles of 50 Hz, and six of 60.
HUM_LAGS = (HUM_SAMPLES, 2 * HUM_SAMPLES, 3 * HUM_SAMPLES)
STUCK_MV = 0.002  # A live amplifier's own noise moves it further than this within a tick.
RAIL_MV = 2.0  # A stopped heart leaves the signal near its baseline; a rail is far from it.
BASELINE_WEIGHT = 0.05  # Per tick: the baseline follows within about 4 s.

SMOOTHING_SECTIONS = np.vstack(
    [
        butterworth(2, MONITOR_BAND_HZ[1], "lowpass", ECG_RATE_HZ),
        *(notch(mains_hz, NOTCH_QUALITY, ECG_RATE_HZ) for mains_hz in MAINS_HZ),
    ]
)
TRACE_SECTIONS = np.vstack(
    [butterworth(2, MONITOR_BAND_HZ[0], "highpass", ECG_RATE_HZ), SMOOTHING_SECTIONS]
)
LEVELLING_SECTIONS = butterworth(2, LEVELLING_HZ, "highpass", ECG_RATE_HZ)


@dataclass(frozen=True, slots=True)
class Cleaned:
    """One row, or one value, per tick."""

    trace_mv: FloatArray  # NaN wherever `missing`.
    levelled_mv: FloatArray  # Continued over short gaps, and zero in long ones.
    missing: NDArray[np.bool_]  # Lost, flagged, railed, or thrown by a break.
    flags: FlagArray
    levels_mv: FloatArray  # The mean of the unfiltered samples, railed or not.
    stuck: NDArray[np.bool_]  # The samples do not move at all.
    hum_mv: FloatArray  # How much larger the samples are than the trace, from peak to peak.

    def part(self, first: int, count: int) -> "Cleaned":
        if count == len(self.flags):
            return self
        return Cleaned(*(getattr(self, each.name)[first : first + count] for each in fields(self)))


class Cleaner:
    def __init__(self) -> None:
        self._breaks = BreakFinder()
        self._trace = StreamingFilter(TRACE_SECTIONS)
        self._levelling = StreamingFilter(LEVELLING_SECTIONS)
        self._baseline_mv = 0.0
        self._recent_mv: FloatArray = np.full(HUM_LAGS[-1] + 1, np.nan)
        self._missing_in_a_row = 0

    def push(self, block: Block) -> Cleaned:
        """Take a whole number of ticks."""
        rows = block.samples.reshape(-1, ECG_TICK_SAMPLES)
        flags = block.flags.reshape(rows.shape).max(axis=1)
        lows_mv, highs_mv = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
        levels_mv = rows.sum(axis=1) / ECG_TICK_SAMPLES
        railed = self._railed(lows_mv.tolist(), highs_mv.tolist())
        thrown, break_flags = self._breaks.push(block.samples)
        missing = np.isnan(rows) | thrown.reshape(rows.shape) | railed[:, None]
        flags = np.maximum(np.maximum(flags, break_flags), railed * np.uint8(Flag.LEAD_OFF))
        trace_mv = self._trace.push(self._bridged(block.samples, missing.ravel()))
        levelled_mv = self._levelling.push(trace_mv).reshape(rows.shape)
        levelled_mv[np.isnan(levelled_mv)] = 0
        trace_mv = np.where(missing, np.nan, trace_mv.reshape(rows.shape))
        stuck = highs_mv - lows_mv < STUCK_MV
        hum_mv = highs_mv - lows_mv - (levelled_mv.max(axis=1) - levelled_mv.min(axis=1))
        return Cleaned(trace_mv, levelled_mv, missing, flags, levels_mv, stuck, hum_mv)

    def _bridged(self, samples_mv: FloatArray, missing: NDArray[np.bool_]) -> FloatArray:
        """Continue the signal into each gap, so that a short one does not restart the filters.

        The hum must continue too: cut short, it comes out of the notches as a spike. Of three
        earlier changes at the same phase of the hum, the middle one holds no complex.
        """
        kept = len(self._recent_mv)
        joined_mv = np.concatenate((self._recent_mv, samples_mv))
        if np.count_nonzero(missing):
            joined_mv[kept:][missing] = np.nan
            places = np.arange(len(missing))
            before = np.where(missing, -1 - self._missing_in_a_row, places)
            in_a_row = places - np.maximum.accumulate(before)
            self._missing_in_a_row = int(in_a_row[-1])
            at = joined_mv.item
            for index in (np.flatnonzero(missing & (in_a_row <= MOST_BRIDGED)) + kept).tolist():
                changes_mv = (at(index - lag) - at(index - lag - 1) for lag in HUM_LAGS)
                middle_mv = sorted(0.0 if math.isnan(mv) else mv for mv in changes_mv)[1]
                joined_mv[index] = at(index - 1) + middle_mv
        else:
            self._missing_in_a_row = 0
        self._recent_mv = joined_mv[-kept:].copy()
        return joined_mv[kept:]

    def _railed(self, lows_mv: list[float], highs_mv: list[float]) -> NDArray[np.bool_]:
        railed = np.zeros(len(lows_mv), dtype=bool)
        for index, (low_mv, high_mv) in enumerate(zip(lows_mv, highs_mv, strict=True)):
            if high_mv - low_mv < STUCK_MV:
                railed[index] = min(abs(low_mv), abs(low_mv - self._baseline_mv)) >= RAIL_MV
            elif high_mv > low_mv:  # False for a tick with no sample.
                nearest_mv = min(max(self._baseline_mv, low_mv), high_mv)
                self._baseline_mv += BASELINE_WEIGHT * (nearest_mv - self._baseline_mv)
        return railed
