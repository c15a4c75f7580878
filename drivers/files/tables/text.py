"""CSV and other text as a table. An odd line costs its own values, and nothing else."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.files import limits, names
from drivers.files.channels import Wanted
from drivers.files.tables.layout import MOST_PREAMBLE_LINES, Layout, has_tag, layout_of
from drivers.files.tables.lists import along_line, items_of
from drivers.files.tables.numbers import clock_times_s, has_digits, numbers_of
from drivers.files.tables.rows import SPACES, has_content
from drivers.files.tables.statements import statements_in
from drivers.files.tables.table import HEAD_ROWS, Batch, Column, Fault, Table, table_of_arrays
from dsp.errors import InputError

MOST_HEAD_LINES = 100_000  # A capture may begin with minutes of "!".
MOST_HEAD_CHARACTERS = 1 << 20
MOST_FOOTER_LINES = 10
MOST_SIGNALS_IN_LINES = 16
FEWEST_ON_A_LINE = 20

_MAYBE_EMPTY = re.compile(r'\n[ \t,;|"]*[#\n]')


Lines = Callable[[], Iterator[list[str]]]  # From the start, some thousands at a time.


def text_table(path: Path, wanted: Wanted, read: Lines) -> Table:
    head = _head(read)
    if table := _signals_in_lines(path, head):
        return table
    layout = layout_of(head, wanted)
    return Table(
        path, layout.columns, statements_in(layout.preamble), partial(_batches, read, layout)
    )


def _head(read: Lines) -> list[str]:
    head: list[str] = []
    numeric = size = 0
    for line in chain.from_iterable(read()):
        head.append(line)
        numeric, size = numeric + has_digits(line), size + len(line)
        is_full = size > MOST_HEAD_CHARACTERS and numeric > MOST_SIGNALS_IN_LINES + 20
        if is_full or numeric == HEAD_ROWS or len(head) == MOST_HEAD_LINES:
            break
        if size > limits.LARGEST_DOCUMENT_BYTES:
            raise InputError("its lines are too long; put each sample on a line of its own")
    return head


def _signals_in_lines(path: Path, head: list[str]) -> Table | None:
    """A table on its side: each of a few long lines is a whole signal."""
    numeric = [line for line in head if has_digits(line) and has_content(line)]
    fewest = FEWEST_ON_A_LINE if len(numeric) == 1 else limits.MOST_CHANNELS + 1
    found = {at: along_line(line) for at, line in enumerate(head) if len(line) > 2 * fewest - 2}
    signals = {at: each for at, each in found.items() if each and len(each[1]) >= fewest}
    if not signals or len(numeric) > len(signals) + MOST_SIGNALS_IN_LINES:
        return None
    first = min(signals)
    above, line = (head[first - 1] if first else ""), head[first]
    for delimiter in ",;\t":
        if delimiter in above and (
            re.search(r'[,;\t] ?["\[]', line[:1000])
            or line.count(delimiter) == above.count(delimiter)
        ):
            return None  # A cell of a table, under its header.
    if len(signals) > MOST_SIGNALS_IN_LINES or len({len(v) for _, v in signals.values()}) > 1:
        raise InputError(
            f"its {len(signals)} long lines may be leads, pieces of one signal or separate "
            f"recordings, or rows of more than the limit of {limits.MOST_CHANNELS} columns; "
            "put each sample on a line of its own"
        )
    columns = [
        Column(*names.name_and_unit(label), place=f"line {at + 1}")
        for at, (label, _) in signals.items()
    ]
    stated = statements_in(head[:first][-MOST_PREAMBLE_LINES:])
    return table_of_arrays(path, columns, [values for _, values in signals.values()], stated)


def _batches(read: Lines, layout: Layout, indices: Sequence[int]) -> Iterator[Batch]:
    for numbers, lines in _data_lines(read, layout):
        plain = layout.dialect.plain(lines)
        is_mixed = layout.dialect.labels or layout.tag
        if not is_mixed and (table := _plain_table(layout, plain, indices)) is not None:
            yield Batch(numbers, list(table), np.zeros(len(lines), np.uint8))
            continue
        rows = layout.dialect.split(plain)
        is_own = [
            has_tag(row, layout.tag) if layout.tag else not layout.dialect.is_aside(line)
            for line, row in zip(lines, rows, strict=True)
        ]
        if any(is_own):
            yield _batch_of(layout, numbers[is_own], list(compress(rows, is_own)), indices)


def _data_lines(read: Lines, layout: Layout) -> Iterator[tuple[NDArray[np.int64], list[str]]]:
    """Yield the numbers and the text of the lines that hold data, which a footer does not."""
    done, held = 0, (np.empty(0, np.int64), list[str]())
    for batch in read():
        lines = batch[max(0, layout.first_line - done) :]
        done += len(batch)
        numbers = np.arange(done - len(lines) + 1, done + 1)
        if _MAYBE_EMPTY.search("\n".join(["", *lines, ""])):
            numbers = numbers[list(map(has_content, lines))]
            lines = list(filter(has_content, lines))
        numbers, lines = np.concatenate((held[0], numbers)), held[1] + lines
        end = len(lines)
        if layout.has_words_first and lines:
            yield numbers, lines
            continue
        while end and len(lines) - end <= MOST_FOOTER_LINES and _may_be_footer(lines[end - 1]):
            end -= 1
        end = len(lines) if len(lines) - end > MOST_FOOTER_LINES else end
        held = numbers[end:], lines[end:]
        if end:
            yield numbers[:end], lines[:end]


def _may_be_footer(line: str) -> bool:
    return bool(
        re.match(r"[\s\"]*(?!nan?\b|inf|null|none|n/a)(`|[-=*_]{3}|[^\W\d]{3})", line, re.I)
    )


def _plain_table(
    layout: Layout, lines: list[str], indices: Sequence[int]
) -> NDArray[np.float64] | None:
    """numpy's parser is several times faster, where every cell is an ordinary number."""
    width, delimiter = len(layout.columns), layout.dialect.delimiter
    if (
        layout.lists
        or not lines[0].strip()  # numpy warns if all are blank.
        or "," in layout.decimal_marks
        or any(layout.columns[i].is_clock for i in indices)
    ):
        return None
    is_spaced = delimiter == SPACES
    if not is_spaced:
        is_closed = all(line.endswith(delimiter) for line in lines)
        counts = {line.count(delimiter) for line in lines}
        if counts not in ({width - 1}, {width - 1 + is_closed}) or '"' in lines[0]:
            return None
    try:
        table = np.loadtxt(
            lines,
            delimiter=None if is_spaced else delimiter,
            usecols=None if is_spaced else list(indices),
            comments=None,
            ndmin=2,
        )
    except ValueError:
        return None
    if table.shape != (len(lines), width if is_spaced else len(indices)):
        return None
    return np.ascontiguousarray(table.T[list(indices)] if is_spaced else table.T)


def _batch_of(
    layout: Layout, lines: NDArray[np.int64], rows: list[list[str]], indices: Sequence[int]
) -> Batch:
    width = len(layout.columns)
    faults = np.zeros(len(rows), np.uint8)
    for at, row in enumerate(rows):
        if len(row) == width:
            continue
        if layout.is_open_ended and len(row) > width:
            rows[at] = [*row[: width - 1], " ".join(row[width - 1 :])]
        elif len(row) < layout.widths.start or any(map(str.strip, row[width:])):
            faults[at] = Fault.GARBLED if has_digits("".join(row)) else Fault.MARK
            rows[at] = [""] * width
        else:
            rows[at] = row + [""] * (width - len(row))
    lists = layout.lists or ((width - 1,) if layout.is_open_ended else ())
    items = {
        i: [items_of(row[i], layout.decimal_marks[i]) for row in rows]
        for i in lists
        if i in indices or i == lists[0]
    }
    counts = np.array(list(map(len, items[lists[0]]))) if lists else 1
    faults, columns = np.repeat(faults, counts), []
    for i in indices:
        if i in items:
            padded = zip(items[i], np.ravel(counts).tolist(), strict=True)
            cells = [cell for own, count in padded for cell in (own + [""] * count)[:count]]
        else:
            cells = [row[i] for row in rows]
        is_clock = layout.columns[i].is_clock
        found = clock_times_s(cells) if is_clock else numbers_of(cells, layout.decimal_marks[i])
        values, own_faults = found
        if i not in items:
            values, own_faults = np.repeat(values, counts), np.repeat(own_faults, counts)
        columns.append(values)
        faults = np.maximum(faults, own_faults)
    return Batch(np.repeat(lines, counts), columns, faults)
