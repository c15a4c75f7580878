"""Finds a table in nested lists and dictionaries, as JSON and MATLAB files hold them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files import limits, names
from drivers.files.channels import Wanted, listed
from drivers.files.tables.lists import is_packet, items_of
from drivers.files.tables.numbers import clock_times_s, is_clock, is_number, moment_of, numbers_of
from drivers.files.tables.statements import lines_of, stated_labels, statements_in
from drivers.files.tables.table import Column, Table, table_of_arrays
from dsp.errors import InputError
from dsp.signals import FloatArray

FEWEST_VALUES = 3
DEEPEST = 20
MOST_SEPARATE, FEWEST_IN_SEPARATE = 16, 1000  # So few records, so long, are leads and not packets.
TAG_KEYS = ("type", "kind", "sensor", "name", "label", "lead", "channel", "signal")
MOVESENSE_MV = 1000 / 20 / 2**17  # One count, by its makers.


@dataclass
class _Found:
    """Columns of one length, which belong together."""

    columns: list[Column] = field(default_factory=list)
    arrays: list[FloatArray] = field(default_factory=list)

    def add(self, name: str, values: FloatArray, start: datetime | bool = False) -> None:
        """`start` is given for dates and times of day."""
        moment = start if isinstance(start, datetime) else None
        self.columns.append(Column(*names.name_and_unit(name), bool(start), moment, name))
        self.arrays.append(values)


def nested_table(path: Path, root: Any, wanted: Wanted) -> Table:
    lines: list[str] = []
    found = [each for each in _tables(root, "", lines, 0) if len(each.arrays[0]) >= FEWEST_VALUES]
    if not found:
        keys = [str(key)[:40] for key in root] if isinstance(root, dict) else []
        raise InputError(f"it holds no array of numbers{', only ' + listed(keys) if keys else ''}")
    best = max(found, key=lambda each: (_fit(each, wanted), len(each.arrays[0])))
    if not any(names.is_time(column.name) for column in best.columns):
        for each in found:  # Leads that are kept apart still make one table.
            if each is not best and len(each.arrays[0]) == len(best.arrays[0]):
                best.columns += each.columns
                best.arrays += each.arrays
    limits.check_channel_count(len(best.columns))
    columns = best.columns
    if not any(names.is_ecg(column.name) for column in columns):
        labels = stated_labels(lines, len(columns)) or [("", "")] * len(columns)
        columns = [
            Column(name or own.name, unit or own.unit, own.is_clock, own.start_time, own.place)
            for own, (name, unit) in zip(columns, labels, strict=True)
        ]
    return table_of_arrays(path, columns, best.arrays, statements_in(lines))


def _fit(found: _Found, wanted: Wanted) -> int:
    labels = [column.name for column in found.columns]
    if wanted.lead and any(name.casefold().endswith(wanted.lead.casefold()) for name in labels):
        return 9
    kinds = {"pcg": [names.is_sound], "rr": [names.is_beat_mark, names.is_interval]}.get(
        wanted.signal or "", [names.is_sound, names.is_ecg]
    )
    ranks = [2 + rank for rank, is_kind in enumerate(kinds) if any(map(is_kind, labels))]
    return max(ranks, default=not all(map(names.is_other, labels)))


def _joined(outer: str, key: Any) -> str:
    """A key such as "samples" takes its meaning from the one that holds it."""
    key = str(key)[: names.LONGEST_NAME]
    says_more = names.is_known(outer) and not (names.is_ecg(key) or names.is_sound(key))
    return f"{outer} {key}" if says_more else key


def _tables(node: Any, name: str, lines: list[str], depth: int) -> Iterator[_Found]:
    if depth > DEEPEST:
        return
    if isinstance(node, dict) and len(node) > limits.MOST_CHANNELS:
        node = _as_rows(node) or node
    if isinstance(node, dict):
        by_length: dict[int, _Found] = {}
        for key, child in node.items():
            if not isinstance(child, dict | np.ndarray) and not _is_packed(child):
                lines.extend(lines_of(child, _joined(name, key)))
            for each in _tables(child, _joined(name, key), lines, depth + 1):
                together = by_length.setdefault(len(each.arrays[0]), _Found())
                together.columns += each.columns
                together.arrays += each.arrays
        yield from by_length.values()
    elif isinstance(node, list) and node and isinstance(node[len(node) // 2], dict):
        yield from _of_records(
            [each for each in node if isinstance(each, dict)], name, lines, depth
        )
    elif isinstance(node, list | np.ndarray) or _is_packed(node):
        found = _Found()
        for number, (values, start) in enumerate(series := _series(node)):
            found.add(f"{name} {number + 1}".strip() if len(series) > 1 else name, values, start)
        if found.arrays:
            yield found


def _as_rows(node: dict[Any, Any]) -> list[Any] | None:
    """pandas keys each row by its number, and Firebase by an id that sorts by time."""
    if all(str(key).startswith("-") and not is_number(str(key)) for key in node):
        return [node[key] for key in sorted(node)]
    keys = list(map(str, range(len(node))))
    return [node[key] for key in keys] if all(key in node for key in keys) else None


def _of_records(
    records: list[dict[Any, Any]], name: str, lines: list[str], depth: int
) -> Iterator[_Found]:
    """Each record is a sample, a packet of samples, or a whole lead."""
    by_tag: dict[str, list[dict[Any, Any]]] = {}
    for record in records:
        tags = (
            str(record[k])
            for k in record
            if str(k).casefold() in TAG_KEYS and isinstance(record[k], str)
        )
        by_tag.setdefault(next(tags, ""), []).append(record)
    if len(by_tag) > limits.MOST_CHANNELS:
        by_tag = {"": records}
    for tag, own in by_tag.items():
        own_name = tag if names.is_known(tag) or not names.is_known(name) else name
        flat = [dict(_leaves(record, own_name or name, depth)) for record in own[:MOST_SEPARATE]]
        longest = max(
            (len(v) for leaves in flat for v in leaves.values() if _is_array(v)), default=0
        )
        is_timed = any(map(names.is_time, flat[0]))
        if len(own) == 1 or (
            len(own) <= MOST_SEPARATE and longest > FEWEST_IN_SEPARATE and not is_timed
        ):
            for record in own:
                yield from _tables(record, own_name or name, lines, depth + 1)
        else:
            lines.extend(
                lines_of({k: v for k, v in flat[0].items() if isinstance(v, str | int | float)})
            )
            yield from _of_rows([dict(_leaves(record, own_name or name, depth)) for record in own])


def _of_rows(rows: list[dict[str, Any]]) -> Iterator[_Found]:
    """One table for each key that holds packets, and one for the plain values."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    limits.check_channel_count(len(keys))
    packed = [key for key in keys if any(_is_array(row.get(key)) for row in rows)]
    plain = [key for key in keys if key not in packed]
    for main in packed:
        own = [row for row in rows if _is_array(row.get(main))]
        values = _row_of([item for row in own for item in row[main]])[0]
        counts = [len(row[main]) for row in own]
        found = _Found()
        is_movesense = main.endswith("Samples") and main[:-7] + "Timestamp" in plain
        if is_movesense and np.array_equal(values, np.rint(values)):
            found.add(f"{main} (mV)", values * MOVESENSE_MV)
        else:
            found.add(main, values)
        for key in plain:
            if any(key in row for row in own):
                beside, start = _row_of([row.get(key) for row in own])
                found.add(key, np.repeat(beside, counts), start)
        yield found
    found = _Found()
    for key in plain if not packed else ():
        found.add(key, *_row_of([row.get(key) for row in rows]))
    if found.arrays:
        yield found


def _leaves(record: dict[Any, Any], name: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, child in record.items():
        if not isinstance(child, dict):
            yield _joined(name, key), child
        elif depth < DEEPEST:
            yield from _leaves(child, _joined(name, key), depth + 1)


def _is_array(node: Any) -> bool:
    return isinstance(node, list) or (isinstance(node, np.ndarray) and node.ndim == 1)


def _is_packed(node: Any) -> bool:
    return isinstance(node, str) and len(node) > 100 and is_packet(node)


def _series(node: Any) -> list[tuple[FloatArray, datetime | bool]]:
    """A matrix has its samples along its longer side."""
    if isinstance(node, str):
        return [(numbers_of(items_of(node, "."), ".")[0], False)]
    if isinstance(node, np.ndarray) and node.dtype.kind in "iuf":
        if (node := np.atleast_1d(node.squeeze())).ndim > 2 or min(node.shape) == 0:
            return []
        matrix = np.atleast_2d(node)
        limits.check_channel_count(min(matrix.shape))
        return [(row, False) for row in (matrix if len(matrix) < len(matrix.T) else matrix.T)]
    items = list(node.ravel()) if isinstance(node, np.ndarray) else node
    if not items or not all(map(_is_array, items)):
        found = [_row_of(items)]
    else:
        width = max(map(len, items))
        limits.check_channel_count(min(width, len(items)))
        if len(items) >= width:
            items = [[row[i] if i < len(row) else None for row in items] for i in range(width)]
        found = [_row_of(list(row)) for row in items if len(row) == max(map(len, items))]
    return [(values, start) for values, start in found if not np.isnan(values).all()]


def _row_of(items: list[Any]) -> tuple[FloatArray, datetime | bool]:
    """Whatever is no number is missing."""
    texts = [item for item in items[:100] if isinstance(item, str)]
    if clocks := list(filter(is_clock, texts)):
        cells = [item if isinstance(item, str) else "" for item in items]
        return clock_times_s(cells)[0], moment_of(clocks[0]) or True
    return np.fromiter(map(_number, items), np.float64, len(items)), False


def _number(item: Any) -> float:
    if isinstance(item, float):
        return item
    if isinstance(item, int | np.integer | np.floating):
        return float(item) if -1e30 < item < 1e30 else math.nan
    return (
        float(numbers_of([item], ".")[0][0])
        if isinstance(item, str) and is_number(item)
        else math.nan
    )
