"""Named columns of numbers, whether they come from text, JSON or MATLAB."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.files import limits, names
from drivers.files.channels import Wanted
from drivers.files.paths import shown
from drivers.files.tables.statements import Statements
from drivers.files.units import seconds_per
from dsp.errors import InputError
from dsp.signals import FloatArray

log = logging.getLogger(__name__)

HEAD_ROWS = 2000
# More lines than both of these are no accident: the layout has changed, or was misjudged.
MOST_GARBLED, MOST_GARBLED_SHARE = 10, 0.1


class Fault(IntEnum):
    NONE = 0
    MARK = 1  # Words or signs where a number should be, such as "!" for a lead that is off.
    GARBLED = 2


class Batch(NamedTuple):
    lines: NDArray[np.int64]  # Of each row, counted from 1.
    columns: list[FloatArray]  # NaN where a value is missing or unreadable; clocks in seconds.
    faults: NDArray[np.uint8]


@dataclass(frozen=True)
class Column:
    name: str
    unit: str = ""
    is_clock: bool = False  # It is written as times of day, or as dates.
    start_time: datetime | None = None
    place: str = ""  # Where it lies in the file, for one with no name.

    @property
    def title(self) -> str:
        return self.name or self.place


@dataclass(frozen=True)
class Table:
    path: Path
    columns: Sequence[Column]
    stated: Statements
    batches: Callable[[Sequence[int]], Iterator[Batch]]  # Of some columns, from the start.
    row_word: str = "line"
    _warned_of: set[tuple[int, int]] = field(default_factory=set)

    @cached_property
    def heads(self) -> list[FloatArray]:
        """The first numbers of each column."""
        heads = [np.empty(0)] * len(self.columns)
        for batch in self.batches(range(len(self.columns))):
            heads = [
                np.concatenate((head, values[np.abs(values) < 1e30]))[:HEAD_ROWS]
                for head, values in zip(heads, batch.columns, strict=True)
            ]
            if max(map(len, heads)) == HEAD_ROWS:
                break
        return heads

    def warn(self, words: str) -> None:
        log.warning("%s: %s", shown(self.path), words)

    def warn_of_rows(self, first: int, count: int, words: str) -> None:
        """`words` has a place for the rows. A damaged one gets one warning, however many faults."""
        if (first, count) not in self._warned_of:
            self._warned_of.add((first, count))
            self.warn(words.format(self.rows_named(first, count)))

    def rows_named(self, first: int, count: int) -> str:
        return f"{self.row_word} {first}" + (f" and {count - 1} more" if count > 1 else "")

    def checked(self, indices: Sequence[int]) -> Iterator[Batch]:
        """As `batches`. At the end it warns of the odd lines, or refuses too many."""
        rows, counts, firsts = 0, dict.fromkeys(Fault, 0), dict[Fault, int]()
        for batch in self.batches(indices):
            rows += len(batch.lines)
            for fault in (Fault.MARK, Fault.GARBLED):
                if len(odd := batch.lines[batch.faults == fault]):
                    counts[fault] += len(odd)
                    firsts.setdefault(fault, int(odd[0]))
            yield batch
        if (garbled := counts[Fault.GARBLED]) > max(MOST_GARBLED, MOST_GARBLED_SHARE * rows):
            raise InputError(
                f"{self.rows_named(firsts[Fault.GARBLED], garbled)} cannot be read: "
                "the layout changes, or the file is damaged"
            )
        if firsts:
            words = "cannot read {}; taken as missing"
            self.warn_of_rows(min(firsts.values()), sum(counts.values()), words)


def table_of_arrays(
    path: Path, columns: Sequence[Column], arrays: Sequence[FloatArray], stated: Statements
) -> Table:
    """The arrays are of one length."""

    def batches(indices: Sequence[int]) -> Iterator[Batch]:
        for start in range(0, len(arrays[0]), limits.PIECE_SAMPLES):
            end = min(start + limits.PIECE_SAMPLES, len(arrays[0]))
            with np.errstate(invalid="ignore", over="ignore"):
                values = [arrays[i][start:end].astype(np.float64) for i in indices]
            yield Batch(np.arange(start, end) + 1, values, np.zeros(end - start, np.uint8))

    limits.check_channel_count(len(columns))
    return Table(path, columns, stated, batches, "value")


def wants_beats(labels: Sequence[str], wanted: Wanted) -> bool:
    """Whether a table with these names is to be read as beats, and not as a signal."""
    if wanted.signal or any(names.is_ecg(name) or names.is_sound(name) for name in labels):
        return wanted.signal == "rr"
    named = labels[1:] if labels and not labels[0] else labels  # Row numbers often have no name.
    rest = [name for name in named if not (names.is_time(name) or names.is_counter(name))]
    return any(map(names.is_interval, labels)) or (
        bool(rest) and all(map(names.is_beat_mark, rest))
    )


def only_rises(values: FloatArray) -> bool:
    """Apart from an odd value here and there."""
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(len(steps) > 1 and rises > len(steps) / 10 and falls <= (rises + 10) / 30)


def is_row_number(column: Column, head: FloatArray) -> bool:
    """It goes up by one, never wraps, and nothing says that it counts time."""
    if is_named_time(column) or not len(steps := np.diff(head)):
        return False
    falls = np.flatnonzero(steps <= 0).tolist()
    wraps = any(at + 2 < len(head) and head[at + 2] < head[max(0, at - 1)] for at in falls)
    if wraps or len(falls) > len(steps) / 50:
        return False
    return bool(np.median(steps) == 1) or names.is_counter(column.name)


def is_named_time(column: Column) -> bool:
    by_unit = bool(seconds_per(column.unit)) and not column.name
    return column.is_clock or by_unit or names.is_time(column.name)
