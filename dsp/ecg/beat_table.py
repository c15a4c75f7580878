"""Every beat once, in one table that the reviews, the statistics and the screening all read."""

import math
import struct
from bisect import bisect_left
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.beats import Beat
from dsp.signals import FloatArray

# `rr_s` is NaN where it is not measured. `readable` is the signal's quality as the beat was
# reported, and `origin` says whether it was the sinus node's.
COLUMNS = {
    **{"t": "d", "rr_s": "d", "certainty": "f", "chance_s": "f", "chance_v": "f"},
    **{"label": "c", "paced": "?", "clear": "?", "readable": "?", "origin": "B"},
}
_ROW, _TIME = struct.Struct("=" + "".join(COLUMNS.values())), struct.Struct("=d")
_DTYPE = np.dtype([(name, code.replace("c", "S1")) for name, code in COLUMNS.items()])

BeatRows = NDArray[Any]  # Of COLUMNS.


def new_rows(times_s: FloatArray, letters: str = "") -> BeatRows:
    """Sure beats, each N, S, V, Q, or P for paced. With no letters, all are N."""
    rows = np.zeros(len(times_s), _DTYPE)
    labels = np.frombuffer((letters or "N" * len(rows)).encode(), "S1")
    rows["t"], rows["rr_s"] = times_s, np.diff(times_s, prepend=np.nan).round(6)
    rows["paced"], rows["label"] = labels == b"P", np.where(labels == b"P", b"N", labels)
    rows["certainty"] = rows["clear"] = rows["readable"] = 1
    return rows


class BeatTable:
    """A beat keeps its number when older ones are dropped."""

    def __init__(self, kept: float = math.inf) -> None:
        """It holds at least the latest `kept` beats."""
        self.count = 0
        self._kept, self._first = kept, 0
        self._rows = bytearray()

    @classmethod
    def of(cls, beats: Iterable[Beat]) -> Self:
        table = cls()
        for beat in beats:
            table.add(beat)
        return table

    @classmethod
    def of_rows(cls, rows: BeatRows) -> Self:
        table = cls()
        table._rows, table.count = bytearray(rows.tobytes()), len(rows)
        return table

    def add(self, beat: Beat, readable: bool = True, origin: int = 0) -> None:
        numbers = beat.t, beat.rr_s or math.nan, beat.certainty, *beat.chances
        marks = beat.label.encode(), beat.paced, beat.clear, readable, origin
        self._rows += _ROW.pack(*numbers, *marks)
        self.count += 1
        if self.count - self._first >= 2 * self._kept:
            del self._rows[: int(self._kept) * _ROW.size]
            self._first += int(self._kept)

    def number_at(self, t: float) -> int:
        """Of the first beat that is held from `t` on."""
        places = range(0, len(self._rows), _ROW.size)
        return self._first + bisect_left(
            places, t, key=lambda place: _TIME.unpack_from(self._rows, place)[0]
        )

    def rows(self, first: int = 0, after: int | None = None) -> BeatRows:
        """A copy of those that are held, by their numbers."""
        start, stop = (
            max(0, number - self._first) * _ROW.size
            for number in (first, self.count if after is None else after)
        )
        return np.frombuffer(self._rows[start:stop], _DTYPE)
