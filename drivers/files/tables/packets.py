"""Tables whose rows are packets: neighbouring columns hold one signal's successive samples."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from drivers.files.tables.table import Batch, Table, is_named_time, only_rises
from dsp.signals import FloatArray

FEWEST_ROWS = 20
# Among leads, the step from a row's end to the next row is never less than that within a column.
MOST_STEP_SHARE = 0.8


def unpacked(table: Table) -> Table:
    """With a row for each sample. Any other table is returned as it is."""
    if (packet := _packet(table)) is None:
        return table
    kept = [i for i in range(len(table.columns)) if i not in packet[1:]]
    first = table.columns[packet[0]]
    place = f"{first.title} to {table.columns[packet[-1]].title}"
    joined = replace(first, name=re.sub(r"[\W_]*\d+\W*$", "", first.name), place=place)

    def batches(indices: Sequence[int]) -> Iterator[Batch]:
        groups = [packet if kept[i] == packet[0] else [kept[i]] for i in indices]
        for lines, columns, faults in table.batches([i for group in groups for i in group]):
            taken = iter(columns)
            parts = [np.column_stack([next(taken) for _ in group]) for group in groups]
            shape = (len(lines), len(packet))
            values = [np.broadcast_to(part, shape).flatten() for part in parts]
            yield Batch(np.repeat(lines, len(packet)), values, np.repeat(faults, len(packet)))

    columns = [joined if i == packet[0] else table.columns[i] for i in kept]
    return replace(table, columns=columns, batches=batches)


def _packet(table: Table) -> list[int] | None:
    """The longest run of columns in which each goes on from the one before."""
    indices = [
        i
        for i, (column, head) in enumerate(zip(table.columns, table.heads, strict=True))
        if len(head) >= FEWEST_ROWS and not (is_named_time(column) or only_rises(head))
    ]
    if len(indices) < 2:
        return None
    rows = np.column_stack(next(table.batches(indices)).columns)
    rows = np.where(np.abs(rows) < 1e30, rows, np.nan).T
    runs = [[0]]
    for at in range(1, len(indices)):
        if _follows(rows[at - 1], rows[at], rows[at]):
            runs[-1].append(at)
        else:
            runs.append([at])
    run = max(runs, key=len)
    first, last = rows[run[0]], rows[run[-1]]
    is_packet = len(run) > 1 and _follows(last[:-1], first[1:], first)
    return [indices[at] for at in run] if is_packet else None


def _follows(before: FloatArray, after: FloatArray, column: FloatArray) -> bool:
    between, within = (np.abs(s[~np.isnan(s)]) for s in (after - before, np.diff(column)))
    is_known = min(len(between), len(within)) >= FEWEST_ROWS - 1
    return is_known and bool(between.mean() < MOST_STEP_SHARE * within.mean())
