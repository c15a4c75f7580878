"""Keeps the last minute of the ECG and of what was found in it, for the reviews."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.median_beat import are_whole, cut_beats, smoothed
from dsp.ecg.tick import Beat, EcgTick, Glance
from dsp.signals import ECG_RATE_HZ, ECG_TICK_SAMPLES, TICK_S, TICKS_PER_S, FloatArray
from dsp.tick import Tick

KEPT_S = 60
SHORTEST_S, EVERY_S = 9, 10


@dataclass(frozen=True)
class Stretch:
    start_t: float
    end_t: float
    readable_s: float
    beats: list[Beat]
    rows_mv: FloatArray  # One for each beat.
    whole: NDArray[np.bool_]  # Whether that row lacks no part.
    glances: list[Glance]


class Tape:
    def __init__(self) -> None:
        self._ticks: deque[tuple[float, FloatArray, EcgTick]] = deque(maxlen=KEPT_S * TICKS_PER_S)
        self._due_in_ticks = SHORTEST_S * TICKS_PER_S

    def push(self, tick: Tick, ecg: EcgTick) -> bool:
        """Return whether a review is due."""
        raw_mv = tick.raw_ecg.samples
        if len(raw_mv) < ECG_TICK_SAMPLES or ecg.flag:  # Rails and breaks show only in the trace.
            padded_mv = np.r_[raw_mv, np.full(ECG_TICK_SAMPLES - len(raw_mv), np.nan)]
            raw_mv = np.where(np.isnan(ecg.trace_mv), np.nan, padded_mv)
        self._ticks.append((tick.t, raw_mv, ecg))
        self._due_in_ticks -= 1
        if not self._due_in_ticks:
            self._due_in_ticks = EVERY_S * TICKS_PER_S
            return True
        return tick.last and len(self._ticks) >= SHORTEST_S * TICKS_PER_S

    def clear(self) -> None:
        self._ticks.clear()
        self._due_in_ticks = SHORTEST_S * TICKS_PER_S

    def stretches(self, *spans_s: float) -> list[Stretch]:
        """The latest so many seconds. The tape must not be empty."""
        times_s, pieces_mv, ticks = zip(*self._ticks, strict=True)
        start_t, end_t = round(times_s[0] * TICKS_PER_S - 1) / TICKS_PER_S, times_s[-1]
        beats = [beat for ecg in ticks for beat in ecg.beats if beat.t > start_t]
        rows_mv, whole = _cut(np.concatenate(pieces_mv), [beat.t - start_t for beat in beats])
        stretches = []
        for span_s in spans_s:
            recent, from_t = ticks[-round(span_s * TICKS_PER_S) :], max(start_t, end_t - span_s)
            first = [beat.t < from_t for beat in beats].count(True)
            readable_s = TICK_S * [ecg.quality for ecg in recent].count("good")
            glances = [ecg.glance for ecg in recent if ecg.glance]
            rest = beats[first:], rows_mv[first:], whole[first:], glances
            stretches.append(Stretch(from_t, end_t, readable_s, *rest))
        return stretches


def _cut(raw_mv: FloatArray, beats_s: list[float]) -> tuple[FloatArray, NDArray[np.bool_]]:
    if not beats_s:
        return np.empty((0, 0)), np.empty(0, dtype=bool)
    smooth_mv, peaks = smoothed(raw_mv), np.rint(np.array(beats_s) * ECG_RATE_HZ).astype(np.intp)
    return cut_beats(smooth_mv, peaks), are_whole(smooth_mv, peaks)
