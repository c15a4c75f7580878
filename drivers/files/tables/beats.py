"""Beats from a column of a table: intervals, times or sample numbers, with their gaps."""

import numpy as np
from numpy.typing import NDArray

from drivers.files import limits, names
from drivers.files.channels import Wanted, find_lead
from drivers.files.paths import record_name
from drivers.files.tables import stamps
from drivers.files.tables.clock import DAY_S, UNITS_S
from drivers.files.tables.table import Column, Table, is_named_time, is_row_number, only_rises
from drivers.files.units import seconds_per
from drivers.recording import BeatSeries, Guess, SignalRead
from dsp.errors import InputError
from dsp.signals import FloatArray

USUAL_INTERVAL_S = (0.15, 4.0)  # Where the median of any heart lies, so it tells s from ms.
LIKELY_INTERVAL_S = (0.3, 2.0)  # Whole numbers that give another may be samples, or milliseconds.
SHORTEST_SHARE = 0.004  # Of the median. Below it, "1.023" among milliseconds means 1023.
MOST_ODD_SHARE = 0.1
TIME_AGREEMENT_S = 0.002
ARRIVAL_TOLERANCE_S = 1.5  # A strap sends its intervals once a second.
LATEST_START_S = 60  # A later first beat is at a time of day.
FILLERS = (65535, 65.535)  # FIT pads each message of intervals with its largest number.
UNIT_NAMES = {1.0: "s", 1e-3: "ms", 1e-6: "µs", 1e-9: "ns", 60.0: "min"}


def beats_of(
    table: Table, filled: list[int], wanted: Wanted, stated_hz: float | None
) -> BeatSeries:
    index = _choose(table, filled, wanted.lead)
    column = table.columns[index]
    clocks = [i for i in filled if i != index and _is_clock(table, i)]
    whole = np.array(_whole_columns(table, [index, *clocks]))
    if (is_filler := np.isin(whole[1], FILLERS)).sum() > 1 and not is_filler.all():
        whole = whole[:, ~is_filler]
    lines, values, *beside = whole
    present = values[np.isfinite(values)]
    are_times = _are_times(column, present)
    if column.is_clock:
        present = _over_midnight(present)
    usual = float(np.median(np.diff(present) if are_times and len(present) > 1 else present))
    is_whole = bool((present == np.rint(present)).all())
    rate_hz = wanted.rate_hz or stated_hz
    unit = column.unit or ("" if column.is_clock else table.stated.unit)
    stated_s = 1.0 if column.is_clock else seconds_per(unit)
    in_samples = names.is_in_samples(f"{column.name} {unit}") and is_whole and not stated_s
    if in_samples and not rate_hz:
        raise InputError("it gives beats in samples; give --rate HZ")
    may_be_samples = is_whole and not stated_s and (are_times or wanted.rate_hz)
    if rate_hz and (in_samples or (may_be_samples and _is_likely(usual / rate_hz, are_times))):
        unit_s = _unit_s(usual, [1 / rate_hz], f"samples at {rate_hz:g} Hz")
    else:
        rate_hz = None
        units_s = [stated_s] if stated_s else list(UNITS_S if are_times else UNITS_S[:2])
        unit_s = _unit_s(usual, units_s, unit if stated_s else "seconds or milliseconds")
        if are_times and is_whole and not stated_s and not is_named_time(column):
            _doubt_sample_numbers(table, usual * unit_s)
    after_gaps_s: frozenset[float] = frozenset()
    if are_times:
        times_s = np.unique(_in_order(table, present, usual)) * unit_s
        times_s -= times_s[0] if not 0 <= times_s[0] <= LATEST_START_S else 0
    else:
        clocks_s = [
            _over_midnight(times) if table.columns[i].is_clock else times
            for i, times in zip(clocks, beside, strict=True)
        ]
        times_s, after_gaps_s = _add_up(table, lines, values * unit_s, clocks_s)
    limits.check_beat_times(times_s)
    is_named = wanted.lead or names.is_interval(column.name) or len(filled) == 1
    doubts: dict[Guess, bool] = {"column": not is_named, "unit": not (stated_s or in_samples)}
    unit = ("times in " if are_times else "intervals in ") + UNIT_NAMES.get(unit_s, unit)
    if rate_hz:
        unit = "sample numbers" if are_times else "intervals in samples"
    read = SignalRead("rr", column.title, rate_hz, unit, tuple(k for k, v in doubts.items() if v))
    return BeatSeries(record_name(table.path), times_s, after_gaps_s, (read,))


def _choose(table: Table, filled: list[int], lead: str | None) -> int:
    columns, heads = table.columns, table.heads
    if lead is not None:
        return filled[find_lead([columns[i].name for i in filled], lead)]
    named = [i for i in filled if names.is_interval(columns[i].name)]
    if named := named or [i for i in filled if _marks_beats(table, i)]:
        return named[0]
    if not (left := [i for i in filled if not _counts_beats(table, i)]):
        raise InputError("it holds row numbers and no intervals")
    others = [i for i in left if not _is_clock(table, i) and len(heads[i])]
    varying = [i for i in others if not names.is_other(columns[i].name) and np.ptp(heads[i])]
    if not varying and (clocks := [i for i in left if i not in others]):
        if any(names.is_other(columns[i].name) and np.ptp(heads[i]) for i in others):
            raise InputError(f"it holds no intervals, only {', '.join(c.title for c in columns)}")
        return next((i for i in clocks if is_named_time(columns[i])), clocks[0])
    if not (left := varying or others):
        raise InputError("it holds no intervals")
    if len(left) > 1:
        raise InputError("several columns could be the intervals; head one 'RR', or give --lead N")
    return left[0]


def _counts_beats(table: Table, index: int) -> bool:
    """A column headed "sample" may number the rows, or say where each beat lies."""
    head = table.heads[index]
    return is_row_number(table.columns[index], head) and bool(np.median(np.diff(head)) < 10)


def _marks_beats(table: Table, index: int) -> bool:
    is_named = names.is_beat_mark(table.columns[index].name)
    return is_named and only_rises(table.heads[index]) and not _counts_beats(table, index)


def _is_clock(table: Table, index: int) -> bool:
    rises = only_rises(table.heads[index]) and not _counts_beats(table, index)
    return rises or is_named_time(table.columns[index])


def _whole_columns(table: Table, indices: list[int]) -> list[FloatArray]:
    """The lines and the columns, from the first value of the first column to its last."""
    parts, count = [np.empty((1 + len(indices), 0))], 0
    for batch in table.checked(indices):
        parts.append(np.stack((batch.lines, *batch.columns)))
        limits.check_beat_count(count := count + len(batch.lines))
    whole = np.hstack(parts)
    whole[~(np.abs(whole) < 1e30)] = np.nan
    if not len(present := np.flatnonzero(~np.isnan(whole[1]))):
        raise InputError("it holds no intervals")
    return list(whole[:, present[0] : present[-1] + 1])


def _are_times(column: Column, values: FloatArray) -> bool:
    if column.is_clock or not only_rises(values):
        return column.is_clock
    shortest_s, longest_s = USUAL_INTERVAL_S
    slowing = any(shortest_s <= values[0] * k and values[-1] * k <= longest_s for k in (1, 1e-3))
    return not slowing or (is_named_time(column) and not names.is_interval(column.name))


def _is_likely(interval_s: float, are_times: bool) -> bool:
    shortest_s, longest_s = USUAL_INTERVAL_S if are_times else LIKELY_INTERVAL_S
    return shortest_s <= interval_s <= longest_s


def _unit_s(usual: float, units_s: list[float], words: str) -> float:
    for unit_s in units_s:
        if USUAL_INTERVAL_S[0] <= usual * unit_s <= USUAL_INTERVAL_S[1]:
            return unit_s
    raise InputError(f"its usual value, {usual:g}, is not a beat interval in {words}")


def _doubt_sample_numbers(table: Table, usual_s: float) -> None:
    advice = "give --rate HZ if they are sample numbers"
    if not _is_likely(usual_s, are_times=False):
        raise InputError(
            f"its beats would come at {60 / usual_s:.0f} bpm if they were milliseconds; "
            f"{advice}, or head them 'time (ms)'"
        )
    table.warn(f"its beats are taken to be times; {advice}")


def _over_midnight(times_s: FloatArray) -> FloatArray:
    known = np.flatnonzero(~np.isnan(times_s))
    days = np.zeros(len(times_s))
    days[known[1:]] = np.diff(times_s[known]) < -DAY_S / 2
    return times_s + DAY_S * np.cumsum(days)


def _in_order(table: Table, times: FloatArray, usual: float) -> FloatArray:
    """Without those that a cut or garbled line has put far out of their place."""
    if len(times) < 3:
        return times
    around = np.concatenate(([-np.inf], times, [np.inf]))
    before, after = around[:-2], around[2:]
    is_odd = (before <= after) & ((times < before - usual) | (times > after + usual))
    is_odd[0] &= ~is_odd[1]
    is_odd[-1] &= ~is_odd[-2]
    if (np.diff(times[~is_odd]) < -usual).any():
        raise InputError("its beat times go backwards; sort them, or split the file there")
    if is_odd.any():
        table.warn(f"the beat at {times[is_odd][0]:g} is out of order, and left out")
    return times[~is_odd]


def _add_up(
    table: Table, lines: FloatArray, rr_s: FloatArray, clocks: list[FloatArray]
) -> tuple[FloatArray, frozenset[float]]:
    """Return the times of the beats, and of those that follow a gap."""
    usual_s = float(np.nanmedian(rr_s))
    is_odd = (rr_s < SHORTEST_SHARE * usual_s) | (rr_s > limits.LONGEST_GAP_DAYS * DAY_S)
    is_unusual = (rr_s < USUAL_INTERVAL_S[0]) | (rr_s > USUAL_INTERVAL_S[1])
    runs = np.cumsum(~is_unusual)  # Within a burst of impossible values, no long one is a pause.
    is_burst = (np.bincount(runs, is_unusual) > 2) & (np.bincount(runs, is_odd) > 0)
    is_odd |= is_unusual & is_burst[runs]
    if len(odd := np.flatnonzero(is_odd & (rr_s != 0))) > max(1, MOST_ODD_SHARE * len(rr_s)):
        raise InputError(f"line {lines[odd[0]]:.0f}: its value is not a beat interval")
    rr_s = np.where(is_odd, np.nan, rr_s)
    is_missing = np.isnan(rr_s)
    timed = (each for times in clocks for unit_s in UNITS_S for each in [times * unit_s])
    for times_s in timed:
        if (found := _by_beat_times(rr_s, times_s) or _by_arrivals(rr_s, times_s)) is not None:
            spans_s, follows_gap = found
            break
    else:
        spans_s, follows_gap = np.where(is_missing, usual_s, rr_s), is_missing
        if is_missing.any():
            words = "no interval on {}; taken as a gap of one beat"
            table.warn_of_rows(int(lines[is_missing][0]), int(is_missing.sum()), words)
    times_s = np.concatenate(([0.0], np.cumsum(spans_s)))
    return times_s, frozenset(times_s[1:][follows_gap].tolist())


def _by_beat_times(
    rr_s: FloatArray, times_s: FloatArray
) -> tuple[FloatArray, NDArray[np.bool_]] | None:
    """Each row also gives the time of the beat that ends its interval, or that begins it."""
    for steps_s in (np.diff(times_s, prepend=np.nan), np.diff(times_s, append=np.nan)):
        extra_s = steps_s - rr_s
        known = np.abs(extra_s[~np.isnan(extra_s)])
        if len(known) > 1 and np.median(known) < TIME_AGREEMENT_S:
            # A damaged time is too late for one interval and as much too early for the next.
            undone = np.nan_to_num(np.minimum(np.roll(extra_s, 1), np.roll(extra_s, -1)))
            is_gap = extra_s + np.minimum(0, undone) > USUAL_INTERVAL_S[0]
            spans_s = np.where(is_gap, rr_s + extra_s, np.where(np.isnan(rr_s), steps_s, rr_s))
            is_kept = spans_s > 0
            return spans_s[is_kept], is_gap[is_kept]
    return None


def _by_arrivals(
    rr_s: FloatArray, times_s: FloatArray
) -> tuple[FloatArray, NDArray[np.bool_]] | None:
    """Each row says when it arrived, which shows only the longer gaps."""
    rr_s, times_s = rr_s[~np.isnan(rr_s)], times_s[~np.isnan(rr_s)]
    rows = np.flatnonzero(~np.isnan(times_s))
    if len(rows) < 4:
        return None
    at = stamps.anchors_of(times_s[rows], 0.1)
    beats_s, stamps_s = np.cumsum(rr_s)[rows[at]], times_s[rows[at]]
    paces = np.diff(stamps_s) / np.maximum(np.diff(beats_s), 1e-3)
    if len(at) < 3 or not 0.5 < np.median(paces) < 2:
        return None
    pace = stamps.Pace(1.0, 0.1, ARRIVAL_TOLERANCE_S, 1.0, float(np.median(np.diff(beats_s))))
    gaps_s = stamps.net_gaps(beats_s[1:], stamps.shifts(beats_s, stamps_s, pace)[0], pace, 1.0)
    extra_s = np.zeros(len(rr_s))
    extra_s[rows[at[:-1] + 1]] = np.maximum(0, gaps_s)
    return rr_s + extra_s, extra_s > 0
