"""Several numbers in one place: in a cell, at the end of a row, or along a whole line."""

import re
from collections.abc import Sequence

import numpy as np

from drivers.files import limits, names
from drivers.files.tables.numbers import bare, is_clock, is_number, numbers_of
from dsp.signals import FloatArray

FEWEST_IN_PACKET = 4
SHORTEST_MS = 200  # Of the intervals in "692,700", which is not 692.7.

_ITEM_BREAK = re.compile(r"[\s,;|]+")
_SPACED_BREAK = re.compile(r"[\s;|]+")


def items_of(cell: str, decimal_mark: str) -> list[str]:
    inner = bare(cell).strip("[](){} ,;|")
    return (_ITEM_BREAK if decimal_mark == "." else _SPACED_BREAK).split(inner)


def is_packet(cell: str) -> bool:
    """Samples in one cell."""
    if is_clock(cell) or is_number(cell):
        return False
    items = items_of(cell[:200], ".")[:-1] if len(cell) > 200 else items_of(cell, ".")
    is_long = len(items) >= FEWEST_IN_PACKET or cell[:1] == "["
    return is_long and sum(map(is_number, items)) > 0.8 * len(items)


def lists_intervals(cells: Sequence[str]) -> str | None:
    """If some cells hold several intervals, the decimal mark with which to read them."""
    if any(map(is_clock, cells[:3])):
        return None
    is_whole = sum(map(str.isdigit, cells)) > len(cells) / 10
    for cell in cells:
        for mark in ".,":
            items = items_of(cell[:200], mark)
            is_list = len(items) > 1 or cell[:1] == "["
            if not is_list or not all(map(is_number, items)):
                continue
            if not is_number(cell) and (mark == "," or all(len(item) > 2 for item in items)):
                return mark
            is_ms = all(item.isdigit() and int(item) >= SHORTEST_MS for item in items)
            if is_ms and mark == "." and (is_whole or " " in cell):
                return mark
    return None


def first_of_several(labels: Sequence[str], rows: Sequence[list[str]], mark: str) -> int | None:
    """The column from which each row goes on with as many intervals as it has."""
    filled = [sum(cell not in ("", "0") for cell in row) for row in rows]
    width = max(map(len, rows))
    if min(filled) == max(filled) and len(labels) == width:
        return None
    columns = [
        [row[i] for row in rows if len(row) > i and row[i] not in ("", "0")] for i in range(width)
    ]
    usual = [_usual(cells, mark) for cells in columns]
    last = max((i for i, cells in enumerate(columns) if cells), default=0)
    first = last
    while first and 0.5 * usual[last] < usual[first - 1] < 2 * usual[last]:
        first -= 1
    named = [name for name in labels[first : last + 1] if name]
    is_ragged = len(columns[last]) < len(columns[first])
    is_one_kind = all(map(names.is_interval, named)) and len(set(map(_stem, named))) <= 1
    return first if first < last and is_ragged and is_one_kind else None


def along_line(line: str) -> tuple[str, FloatArray] | None:
    """The label and the numbers of a line that is a whole signal."""
    opening = line[:2000].strip()
    has_decimal_commas = re.search(r"\d,\d+[;\t ]+-?\d+,\d", opening)
    mark = "," if has_decimal_commas else "."
    if '"' in opening[1:].partition('"')[2][20:] or opening.count('"') % 2:
        return None
    parts, label, start = [], "", 0
    breaks = _ITEM_BREAK if mark == "." else _SPACED_BREAK
    while start < len(line):
        found = breaks.search(line, start + limits.PIECE_SAMPLES)
        end = found.end() if found else len(line)
        items = items_of(line[start:end], mark)
        if not start:
            words = next((i for i, item in enumerate(items) if is_number(bare(item))), len(items))
            label, items = " ".join(items[:words]).strip("\"':= "), items[words:]
        parts.append(numbers_of(items, mark)[0])
        start = end
    values = np.concatenate(parts)
    return (label, values) if len(values) and np.isnan(values).mean() < 0.5 else None


def _stem(name: str) -> str:
    return re.sub(r"[\d\W_]+", "", name)


def _usual(cells: Sequence[str], mark: str) -> float:
    values = numbers_of(cells, mark)[0]
    values = values[np.abs(values) < 1e30]
    return float(np.median(values)) if len(values) and np.ptp(values) < 1e5 else np.nan
