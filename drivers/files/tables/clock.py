"""The clock of a table: its sample rate, its gaps, and the rows that hold no sample."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from drivers.files import limits, names
from drivers.files.pieces import gap, with_margins
from drivers.files.tables import stamps
from drivers.files.tables.stamps import Pace
from drivers.files.tables.table import Column, Fault, Table
from drivers.files.units import seconds_per
from dsp.errors import InputError
from dsp.signals import FloatArray

DAY_S = 86_400
UNIX_TIMES_S = (1e9, 4e9)  # The years 2001 to 2096.
UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
OPENING_ROWS = 1 << 15  # From these the pace is learnt.
LONGEST_LONE_GAP = 500  # Samples. A first or last row further from the rest has a damaged time.
MOST_FOOTER_ROWS = 3
MOST_DOUBT = 0.02  # No rate is rounded by more.


@dataclass
class Edits:
    """What turns the rows of a table into evenly spaced samples. Rows count from 0."""

    rows: int = 0
    gaps: list[FloatArray] = field(default_factory=list)  # Pairs: ahead of which row, how many.
    dropped: list[FloatArray] = field(default_factory=list)

    def add_gaps(self, rows: FloatArray, counts: FloatArray) -> None:
        self.gaps.append(np.column_stack((rows, counts))[counts > 0])

    @property
    def all_gaps(self) -> tuple[FloatArray, FloatArray]:
        pairs = np.concatenate([np.empty((0, 2)), *self.gaps])
        rows, counts = pairs[np.argsort(pairs[:, 0], kind="stable")].T
        return rows, counts

    @property
    def all_dropped(self) -> FloatArray:
        return np.unique(np.concatenate([np.empty(0), *self.dropped]))

    @property
    def count(self) -> float:
        return self.rows + float(self.all_gaps[1].sum()) - len(self.all_dropped)

    def apply(self, pieces: Iterable[FloatArray]) -> Iterator[FloatArray]:
        (gap_rows, counts), dropped, start = self.all_gaps, self.all_dropped, 0
        for values in pieces:
            span = (start, start + len(values))
            unwanted = (dropped[slice(*np.searchsorted(dropped, span))] - start).astype(int)
            here = slice(*np.searchsorted(gap_rows, span))
            cuts = gap_rows[here] - start
            parts = np.split(
                np.delete(values, unwanted), (cuts - np.searchsorted(unwanted, cuts)).astype(int)
            )
            for count, part in zip([0, *counts[here]], parts, strict=True):
                yield from gap(int(count))
                yield part
            start = span[1]


@dataclass(frozen=True)
class Clock:
    """A column of times, or one that counts the samples."""

    table: Table
    index: int
    pace: Pace
    second: float  # In the column's unit.
    modulus: float  # At which it wraps, or 0.
    is_dense: bool  # Nearly every row has a stamp.
    is_unit_guessed: bool = False
    steps_back: bool = False

    @property
    def doubt_s(self) -> tuple[bool, float]:
        """Lowest for the sampling clock. Within a millisecond, one is as good as another."""
        return self.steps_back, max(1.5e-3, self.pace.noise / self.second)

    @property
    def start_time(self) -> datetime | None:
        if moment := self.table.columns[self.index].start_time:
            return moment
        first_s, *later_s = self.table.heads[self.index][:2] / self.second
        for time_s in (first_s, *later_s):
            if UNIX_TIMES_S[0] < time_s < UNIX_TIMES_S[1]:
                return datetime.fromtimestamp(time_s, UTC)
        return None

    def follow(self, edits: Edits) -> float:
        """Read the whole column, add what it shows to `edits`, and return the rate."""
        pace, found = self.pace, [np.empty((0, 3))]
        drift = regular = 0.0
        for anchors, own, ends in with_margins(self._anchors(edits), 2 * stamps.MEDIAN_REACH + 2):
            places, times, next_rows, next_lines = anchors.T
            jumps, drifts = stamps.shifts(places, times, pace, ends)
            at = np.arange(own.start, min(own.stop, len(jumps)))
            found.append(
                np.column_stack((next_rows[at], jumps[at], next_lines[at]))[jumps[at] != 0]
            )
            limits.check_duration(float(np.median(times) - self._first_time) / self.second)
            at = at[:-1] if ends and pace.rows_apart > 1 else at  # The last burst may be cut short.
            drift += float(drifts[at].sum())
            regular += float(np.diff(places)[at][jumps[at] == 0].sum())
        rows, jumps, lines = np.concatenate(found).T
        step = max(pace.step / 4, pace.step + drift / regular) if regular else pace.step
        # Each unbroken stretch is timed only as well as its two ends.
        ends_off = (pace.noise + 0.01 * step) * min(1 + len(rows), 4 * math.sqrt(1 + len(rows)))
        rate_hz = _roundest(
            self.second / step, max(1e-6, min(MOST_DOUBT, ends_off / step / max(1.0, regular)))
        )
        net = stamps.net_gaps(rows, jumps, pace, self.second)
        limits.check_gap(net.max(initial=0) / self.second)
        edits.add_gaps(rows, np.rint(net * rate_hz / self.second))
        if len(back := lines[net < (0 if pace.is_exact else -self.second)]):
            words = "the time goes backwards near {}; the samples are taken to go on"
            self.table.warn_of_rows(int(back[0]), len(back), words)
        return rate_hz

    @property
    def _first_time(self) -> float:
        return float(np.median(self.table.heads[self.index]))

    def _anchors(self, edits: Edits) -> Iterator[FloatArray]:
        """Rows of: the sample's number, its time, and the row and line of the next stamp."""
        for block, own, ends in with_margins(self._stamps(edits), 1):
            at = stamps.anchors_of(block[:, 1], self.pace.least_step)
            at = at[(own.start <= at) & (at < own.stop)]
            after = np.minimum(at + 1, len(block) - 1) if ends else at + 1
            yield np.column_stack((block[at, :2], block[after, 2:]))

    def _stamps(self, edits: Edits) -> Iterator[FloatArray]:
        """Rows of: the sample's number, its time, its row and its line. Odd stamps are left out."""
        gap_rows, counts = edits.all_gaps  # Those that a counter has shown.
        lost = np.append(0, np.cumsum(counts))
        is_exact = self.pace.is_exact and self.is_dense
        before, wrapped, spare_rows = None, 0.0, 0.0
        odd_lines: list[float] = []
        for block, own, ends in with_margins(self._present(edits), 1):
            is_odd = self._is_odd(block[:, 1], before is None, ends)[own]
            odd, block = block[own][is_odd], block[own][~is_odd]
            if is_exact and len(odd):
                odd_lines += odd[:, 2].tolist()
                edits.dropped.append(odd[:, 0])
            if not len(block):
                continue
            before = block[0] if before is None else before
            rows, times, lines = block.T
            steps = np.diff(times, prepend=before[1])
            wraps = self._unwrapped(steps) - steps
            spare = np.zeros(len(rows))
            if is_exact:
                rows_apart = np.diff(rows, prepend=before[0])
                spare = self._drop_spare(edits, rows, rows_apart, steps + wraps, odd[:, 0])
            places = rows + lost[np.searchsorted(gap_rows, rows, "right")]
            places -= spare_rows + np.cumsum(spare)
            yield np.column_stack((places, times + wrapped + np.cumsum(wraps), rows, lines))
            before, wrapped, spare_rows = block[-1], wrapped + wraps.sum(), spare_rows + spare.sum()
        if is_exact and before is not None and edits.rows - 1 - before[0] <= MOST_FOOTER_ROWS:
            edits.dropped.append(np.arange(before[0] + 1, edits.rows))
        if odd_lines:
            words = "the time is out of order on {}; taken as missing"
            self.table.warn_of_rows(int(odd_lines[0]), len(odd_lines), words)

    def _drop_spare(
        self, edits: Edits, rows: FloatArray, apart: FloatArray, steps: FloatArray, odd: FloatArray
    ) -> FloatArray:
        """A row with no time keeps its place if the clock leaves room for it. An odd one never."""
        odd_ahead = np.bincount(np.searchsorted(rows, odd), minlength=len(rows) + 1)[:-1]
        unstamped = np.maximum(0, apart - 1)
        room = np.clip(np.rint(steps / self.pace.step) - 1, 0, unstamped)
        spare = np.where(odd_ahead > 0, unstamped, unstamped - room)
        for at in np.flatnonzero(spare):
            edits.dropped.append(np.arange(rows[at] - spare[at], rows[at]))
        return spare

    def _is_odd(self, times: FloatArray, begins: bool, ends: bool) -> NDArray[np.bool_]:
        """Stamps that both of their neighbours contradict, as a cut or garbled line has."""
        is_odd, pace = np.zeros(len(times), dtype=bool), self.pace
        if len(times) < 3:
            return is_odd
        before, own, after = times[:-2], times[1:-1], times[2:]
        is_off = (own < before - pace.tolerance) | (own > after + pace.tolerance)
        is_wrapping_counter = self.modulus not in (0, DAY_S)  # After a gap it may be anywhere.
        is_odd[1:-1] = is_off & (after - before == 2 if is_wrapping_counter else before <= after)
        longest = LONGEST_LONE_GAP * pace.rows_apart * pace.step
        first_step, last_step = self._unwrapped(np.diff(times)[[0, -1]])
        is_cut = 0 < times[0] < times[1] / 2 and first_step > 10 * pace.rows_apart * pace.step
        is_odd[0] = (
            begins and not is_odd[1] and (is_cut or not -pace.tolerance < first_step < longest)
        )
        is_odd[-1] = ends and not is_odd[-2] and not -pace.tolerance < last_step < longest
        return is_odd

    def _unwrapped(self, steps: FloatArray) -> FloatArray:
        """A counter may wrap from anywhere, if samples were lost."""
        most_back = self.modulus / 2 if self.modulus == DAY_S else self.modulus // 64
        return steps + self.modulus * (steps < -most_back)

    def _present(self, edits: Edits) -> Iterator[FloatArray]:
        edits.rows, unstamped, first = 0, 0, 0
        for lines, (times,), faults in self.table.batches([self.index]):
            has_time = np.abs(times) < 1e30
            rows = edits.rows + np.arange(len(times))
            edits.rows += len(times)
            if len(bare := lines[~has_time & (faults != Fault.MARK)]):
                unstamped, first = unstamped + len(bare), first or int(bare[0])
            yield np.column_stack((rows, times, lines))[has_time].astype(float)
        if unstamped and self.is_dense:
            self.table.warn_of_rows(first, unstamped, "no usable time on {}")


def time_clock(table: Table, indices: Sequence[int], rate_hz: float | None) -> Clock | None:
    """The best of the time columns. None if no time advances, and the rate is known."""
    clocks, refusals = [], []
    for index in indices:
        try:
            clocks.append(_time_clock(table, index, rate_hz))
        except InputError as error:
            refusals.append(error)
    if usable := list(filter(None, clocks)):
        return min(usable, key=lambda clock: clock.doubt_s)
    if refusals:
        raise refusals[0]
    if indices and not rate_hz:
        raise InputError("its time column does not advance; give --rate HZ")
    return None


def counter_clock(table: Table, index: int, rate_hz: float) -> Clock | None:
    """None unless the column counts the samples, whether or not it wraps."""
    head = table.heads[index]
    if len(steps := np.diff(head)) < 2 or np.mean(steps == 1) <= 0.5:
        return None
    tops, modulus = head[:-1][steps < 0], 0.0
    if len(tops) > 1 or (len(tops) == 1 and math.log2(max(1, tops[0] + 1)).is_integer()):
        top, bottom = np.median(tops), np.median(head[1:][steps < 0])
        if np.mean(tops == top) >= 0.7 and bottom in (0, 1):
            modulus = float(top - bottom + 1)
        elif len(tops) > len(steps) / 200:
            return None  # It counts within packets of any size.
    return Clock(table, index, Pace(1.0, 0.5, 0.5, 0.0, 1.0), rate_hz, modulus, True)


def _time_clock(table: Table, index: int, rate_hz: float | None) -> Clock | None:
    column = table.columns[index]
    rows, times = _opening(table, index)
    if len(times) < 2 or not (steps := np.diff(times)).any():
        return None
    if np.count_nonzero(steps < 0) > 1 + 2 * np.count_nonzero(steps > 0):
        raise InputError("its times run backwards; sort the rows by time")
    if np.count_nonzero(steps < 0) > 0.4 * len(steps) and (
        np.median(np.abs(steps)) > 0.1 * np.ptp(times)
    ):
        raise InputError("its times are out of order; sort the rows by time")
    if column.is_clock:
        times = times + DAY_S * np.append(0, np.cumsum(steps < -DAY_S / 2))
    pace = stamps.pace_of(rows, times)
    stated_s = 1.0 if column.is_clock else _stated_unit_s(column)
    if rate_hz and stated_s and _are_separate_takes(pace, rate_hz * stated_s):
        step = 1 / (rate_hz * stated_s)
        pace = Pace(step, 0.0, 2 / stated_s, step, np.ptp(rows) / (1 + np.count_nonzero(steps)))
        return Clock(table, index, pace, 1 / stated_s, 0.0, False)
    if pace is None:
        return None
    unit_s = stated_s or _guessed_unit_s(pace, stamps.typical_step(rows, times), rate_hz)
    pace = stamps.see_through(pace, rows, times, 1 / unit_s, rate_hz and 1 / (rate_hz * unit_s))
    is_dense = len(rows) > (rows[-1] + 1) / 2
    steps_back = bool((np.diff(times) < -pace.step).any())
    modulus = DAY_S if column.is_clock else 0.0
    return Clock(table, index, pace, 1 / unit_s, modulus, is_dense, not stated_s, steps_back)


def _opening(table: Table, index: int) -> tuple[FloatArray, FloatArray]:
    parts, count = [], 0
    for _, (times,), _ in table.batches([index]):
        parts.append(times)
        if (count := count + len(times)) >= OPENING_ROWS:
            break
    times = np.concatenate(parts)
    rows = np.flatnonzero(np.abs(times) < 1e30)
    return rows.astype(float), times[rows]


def _are_separate_takes(pace: Pace | None, samples_per_unit: float) -> bool:
    """Whole recordings, each with one time, lie further apart than their samples last."""
    return pace is not None and pace.rows_apart > 1000 and pace.step * samples_per_unit > 1.2


def _stated_unit_s(column: Column) -> float | None:
    by_name = {"millis": 1e-3, "micros": 1e-6}.get(names.words_of(column.name))
    return seconds_per(column.unit) or by_name


def _guessed_unit_s(pace: Pace, overall_step: float, rate_hz: float | None) -> float:
    """The largest that makes the rate a usable one. With a known rate, any tick will do."""
    step = pace.step
    if overall_step > step and step * stamps.FASTEST_ECG_HZ < 1 and overall_step < 0.02:
        step = overall_step  # Bursts, in seconds.
    if rate_hz:
        for each in (step, overall_step):
            for unit_s in UNITS_S:
                if abs(each * unit_s * rate_hz - 1) < stamps.RATE_AGREEMENT:
                    return unit_s
    slowest_s = 1.001 / limits.LOWEST_ECG_RATE_HZ
    if step * limits.HIGHEST_RATE_HZ < 1 and 1e-4 < overall_step * DAY_S <= slowest_s:
        return DAY_S  # As spreadsheets and MATLAB count.
    usable = [unit_s for unit_s in UNITS_S if step * unit_s <= slowest_s]
    is_bursts = overall_step > 4 * step and 1 <= overall_step <= 1000 * slowest_s
    if usable and (step >= 0.95 or usable[0] == 1 or is_bursts or step in (0.5, 0.25, 0.125)):
        return 1 / rate_hz if rate_hz and step == 1 else usable[0]
    if rate_hz:
        return 1 / (rate_hz * step)
    raise InputError(
        f"its times are {step:.4g} apart. In seconds that is {1 / step:.3g} Hz, under the limit of "
        f"{limits.LOWEST_ECG_RATE_HZ} Hz; name any other unit, as in 'time (ms)', "
        "or give --signal rr for beats"
    )


def _roundest(rate_hz: float, doubt: float) -> float:
    if not 1 <= rate_hz < 1e9 or abs(round(rate_hz) / rate_hz - 1) > doubt:
        return rate_hz
    rounded = (round(rate_hz, digits) for digits in (-2, -1, 0))
    return float(next(hz for hz in rounded if abs(hz / rate_hz - 1) <= doubt))
