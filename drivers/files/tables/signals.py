"""A table as a recording: which column is the clock, which are signals, and at which rate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from drivers.files import limits, names
from drivers.files.channels import Channel, Wanted, listed
from drivers.files.choosing import choose, holds_none
from drivers.files.file_recording import recording_of
from drivers.files.tables.beats import beats_of
from drivers.files.tables.clock import UNITS_S, UNIX_TIMES_S, Edits, counter_clock, time_clock
from drivers.files.tables.packets import unpacked
from drivers.files.tables.table import (
    Batch,
    Fault,
    Table,
    is_named_time,
    is_row_number,
    only_rises,
    wants_beats,
)
from drivers.files.units import voltage_unit
from drivers.recording import BeatSeries, Recording
from dsp.errors import InputError
from dsp.signals import FloatArray

RATE_AGREEMENT = 0.01  # Crystals, and the rounding of times, differ by less.
# A few lone values in a batch, so many times further out than all the others span, are no signal.
MOST_WILD, WILD_RATIO, FEWEST_TO_JUDGE = 5, 4, 500


def open_table(table: Table, wanted: Wanted) -> Recording | BeatSeries:
    if not any(map(len, table.heads)):
        raise InputError("it holds no numbers")
    stated_hz = table.stated.rate_hz or _rate_in_a_column(table)
    if wants_beats([table.columns[i].name for i in _filled(table)], wanted):
        return beats_of(table, _filled(table), wanted, stated_hz)
    return _signals_of(unpacked(table), wanted, stated_hz)


def _filled(table: Table) -> list[int]:
    """A named signal counts even if it begins empty."""
    both = enumerate(zip(table.columns, table.heads, strict=True))
    return [i for i, (column, head) in both if len(head) or names.is_signal(column.name)]


def _signals_of(table: Table, wanted: Wanted, stated_hz: float | None) -> Recording:
    columns, filled = table.columns, _filled(table)
    counters = [i for i in filled[:-1] if _is_row_number(table, i)]
    times = [i for i in filled if _is_time(table, i)]
    rest = [i for i in filled if i not in counters + times]
    if not times and len(rest) > 1 and _may_be_time(table, rest[0]):
        times = [rest.pop(0)]
    if not rest:
        raise InputError("it holds only times; give --signal rr if they are beats")
    if wanted.lead is None and all(names.is_other(columns[i].name) for i in rest):
        raise holds_none(wanted, listed([columns[i].name for i in rest]))

    edits = Edits()
    rate_hz, is_guessed, start_time = _time(table, times, counters + rest, wanted, stated_hz, edits)
    table = replace(table, batches=partial(_without_wild_values, table))
    channels = [
        Channel(
            columns[i].name,
            columns[i].unit or _shared_unit(table),
            rate_hz,
            0,
            partial(_read, table, i, edits),
            hints_ecg=table.stated.mentions_ecg,
            place=columns[i].place,
            is_rate_guessed=is_guessed,
        )
        for i in rest
    ]
    choice = choose(channels, wanted)
    chosen = [rest[at] for at in (choice.ecg, choice.pcg) if at is not None]
    edits.rows = present = 0
    for batch in table.checked(chosen):  # Read through now, so that nothing stops half-way.
        edits.rows += len(batch.lines)
        present += int(np.isfinite(batch.columns).sum())
        limits.check_duration(edits.rows / rate_hz)
    if not present:
        raise InputError(f"it has no numbers in {columns[chosen[0]].title}")
    limits.check_duration(edits.count / rate_hz)
    channels = [replace(channel, count=int(edits.count)) for channel in channels]
    return recording_of(table.path, channels, choice, start_time)


def _time(
    table: Table,
    times: list[int],
    others: list[int],
    wanted: Wanted,
    stated_hz: float | None,
    edits: Edits,
) -> tuple[float, bool, datetime | None]:
    """Return the rate, whether it is a guess, and the start. Gaps go into `edits`."""
    given_hz = wanted.rate_hz or stated_hz
    if given_hz:
        limits.check_rate(given_hz, limits.LOWEST_ECG_RATE_HZ)
    if wanted.rate_hz and stated_hz and _differ(wanted.rate_hz, stated_hz):
        table.warn(f"--rate is used, though the file states {stated_hz:g} Hz")
    clock = time_clock(table, times, given_hz)
    known_hz = given_hz or (clock.second / clock.pace.step if clock else table.stated.some_hz)
    if not known_hz:
        if empty := [column.title for column in table.columns if is_named_time(column)]:
            raise InputError(f"it has no numbers in {empty[0]}; give --rate HZ")
        raise InputError(
            "it has no time column; give --rate HZ for a signal, or --signal rr for beat intervals"
        )
    limits.check_rate(float(f"{known_hz:.3g}"), limits.LOWEST_ECG_RATE_HZ)
    if not (clock and clock.pace.is_exact):  # Then the device's own count says more.
        counters = (counter_clock(table, i, known_hz) for i in others if not _is_signal(table, i))
        if counter := next(filter(None, counters), None):
            counter.follow(edits)
    if clock is None:
        if not given_hz:
            table.warn(f"it mentions {known_hz:g} Hz, which is taken as its sample rate")
        return known_hz, not given_hz, None
    found_hz = clock.follow(edits)
    if given_hz and _differ(given_hz, found_hz):
        table.warn(f"{given_hz:g} Hz is used, though its times suggest {found_hz:.5g} Hz")
    is_guessed = not given_hz and (clock.is_unit_guessed or not clock.pace.is_exact)
    starts = (clock.start_time, *(table.columns[i].start_time for i in times))
    return given_hz or found_hz, is_guessed, next(filter(None, starts), None)


def _differ(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz / other_hz - 1) > RATE_AGREEMENT


def _is_signal(table: Table, index: int) -> bool:
    return bool(voltage_unit(table.columns[index].unit))


def _is_row_number(table: Table, index: int) -> bool:
    return not _is_signal(table, index) and is_row_number(table.columns[index], table.heads[index])


def _is_time(table: Table, index: int) -> bool:
    column, head = table.columns[index], table.heads[index]
    advances = bool(len(head) > 1 and head[-1] > head[0] and np.mean(np.diff(head) < 0) < 0.1)
    if is_named_time(column):
        return column.is_clock or advances or not names.is_ecg(column.name)
    first, last = UNIX_TIMES_S
    return advances and any(first < np.median(head) * unit_s < last for unit_s in UNITS_S)


def _may_be_time(table: Table, index: int) -> bool:
    """It rises, be it only once in each burst."""
    head = table.heads[index]
    changes = head[np.diff(head, prepend=np.nan) != 0]
    if _is_signal(table, index) or names.is_signal(table.columns[index].name) or _wraps(head):
        return False
    return only_rises(head) or (len(changes) > 3 and only_rises(changes))


def _wraps(head: FloatArray) -> bool:
    restarts = head[1:][np.diff(head) < 0]
    is_repeated = len(restarts) > 1 and np.ptp(restarts) == 0
    return bool((is_repeated or (restarts <= 1).any()) and head.max() < 2**16)


def _rate_in_a_column(table: Table) -> float | None:
    for column, head in zip(table.columns, table.heads, strict=True):
        is_constant = len(head) > 0 and np.ptp(head) == 0
        if names.is_rate(column.name) and is_constant and head[0] >= limits.LOWEST_ECG_RATE_HZ:
            return float(head[0])
    return None


def _shared_unit(table: Table) -> str:
    return table.stated.unit if voltage_unit(table.stated.unit) else ""


def _without_wild_values(table: Table, indices: Sequence[int]) -> Iterator[Batch]:
    """A line that was cut, or that ran into the next, may still be a number."""
    for number, batch in enumerate(table.batches(indices)):
        for values in batch.columns:
            if len(present := values[np.abs(values) < 1e30]) < FEWEST_TO_JUDGE:
                continue
            low, high = np.partition(present, (MOST_WILD, -1 - MOST_WILD))[
                [MOST_WILD, -1 - MOST_WILD]
            ]
            reach = WILD_RATIO * (high - low)
            is_far = (values < low - reach) | (values > high + reach)
            is_wild = is_far & ~np.roll(is_far, 1) & ~np.roll(is_far, -1)
            if not number:  # A start time and a rate may stand bare above the samples.
                is_wild |= np.logical_and.accumulate(is_far)
            is_wild &= reach > 0
            values[is_wild], batch.faults[is_wild] = np.nan, Fault.GARBLED
        yield batch


def _read(table: Table, index: int, edits: Edits) -> Iterator[FloatArray]:
    return edits.apply(batch.columns[0] for batch in table.batches([index]))
