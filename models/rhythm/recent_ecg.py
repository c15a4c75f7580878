"""Keeps the last minute of the ECG for the reviews, and cuts each beat out of it once."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.beat_table import BeatRows, BeatTable
from dsp.ecg.beats import BetweenBeats, EcgTick
from dsp.ecg.drawing import shown_samples_mv
from dsp.ecg.median_beat import OFFSETS, are_whole, cut_beats, smoothed
from dsp.signals import ECG_RATE_HZ, TICK_S, TICKS_PER_S, FloatArray
from dsp.tick import Tick

KEPT_S = 60
SHORTEST_S, EVERY_S = 9, 10
SETTLED_S = 3  # A row is drawn against the beats on both sides, so the newest are cut again.


@dataclass(frozen=True)
class Stretch:
    start_t: float
    end_t: float
    readable_s: float
    beats: BeatRows
    rows_mv: FloatArray  # One for each beat.
    whole: NDArray[np.bool_]  # Whether that row lacks no part.
    between_beats: list[BetweenBeats]


class RecentEcg:
    def __init__(self, table: BeatTable) -> None:
        self._table = table
        self.clear()

    def clear(self) -> None:
        self._raw_mv: deque[FloatArray] = deque(maxlen=(EVERY_S + 2 * SETTLED_S) * TICKS_PER_S)
        self._ticks: deque[EcgTick] = deque(maxlen=KEPT_S * TICKS_PER_S)
        self._due_in_ticks = SHORTEST_S * TICKS_PER_S
        self._end_t = self._settled_t = 0.0
        self._first = 0  # The number of the beat in the first row.
        self._rows_mv: FloatArray = np.empty((0, len(OFFSETS)))
        self._whole = np.empty(0, dtype=bool)

    def push(self, tick: Tick, ecg: EcgTick) -> bool:
        """Return whether a review is due. The tick's beats must be in the table."""
        if not self._ticks:
            self._settled_t = round(tick.t * TICKS_PER_S - 1) / TICKS_PER_S
        self._raw_mv.append(shown_samples_mv(tick))
        self._ticks.append(ecg)
        self._end_t = tick.t
        self._due_in_ticks -= 1
        if self._due_in_ticks and not (tick.last and len(self._ticks) >= SHORTEST_S * TICKS_PER_S):
            return False
        self._due_in_ticks = EVERY_S * TICKS_PER_S
        self._cut_new_beats()
        return True

    def stretch(self, span_s: float) -> Stretch:
        """The latest so many seconds, when a review is due."""
        recent = list(self._ticks)[-round(span_s * TICKS_PER_S) :]
        start_t = self._start_of(len(recent))
        first = max(self._first, self._table.number_at(start_t))
        return Stretch(
            start_t,
            self._end_t,
            TICK_S * [ecg.quality for ecg in recent].count("good"),
            self._table.rows(first),
            self._rows_mv[first - self._first :],
            self._whole[first - self._first :],
            [ecg.between_beats for ecg in recent if ecg.between_beats],
        )

    def _start_of(self, ticks: int) -> float:
        return (math.ceil(self._end_t * TICKS_PER_S - 1e-6) - ticks) / TICKS_PER_S

    def _cut_new_beats(self) -> None:
        table, start_t = self._table, self._start_of(len(self._raw_mv))
        near, new = table.number_at(start_t), table.number_at(self._settled_t)
        if not len(self._rows_mv):
            self._first = new
        oldest = max(self._first, table.number_at(self._end_t - KEPT_S))
        kept = slice(oldest - self._first, new - self._first)
        rows_mv, whole = self._rows_mv[kept], self._whole[kept]
        if new < table.count:
            smooth_mv = smoothed(np.concatenate(self._raw_mv))
            peaks = np.rint((table.rows(near)["t"] - start_t) * ECG_RATE_HZ).astype(np.intp)
            rows_mv = np.vstack((rows_mv, cut_beats(smooth_mv, peaks)[new - near :]))
            whole = np.concatenate((whole, are_whole(smooth_mv, peaks)[new - near :]))
        self._first, self._rows_mv, self._whole = oldest, rows_mv, whole
        self._settled_t = self._end_t - SETTLED_S
