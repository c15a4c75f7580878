"""Works out from its first lines where a text table begins, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.files import limits, names
from drivers.files.channels import Wanted
from drivers.files.tables.lists import first_of_several, is_packet, items_of, lists_intervals
from drivers.files.tables.numbers import (
    MISSING,
    bare,
    decimal_marks,
    has_digits,
    is_clock,
    is_number,
    moment_of,
    numbers_of,
)
from drivers.files.tables.rows import SPACES, Dialect, dialect_of, has_content, labels_in
from drivers.files.tables.statements import is_statement, stated_labels
from drivers.files.tables.table import Column, only_rises, wants_beats
from drivers.files.units import seconds_per, voltage_unit
from dsp.errors import InputError

MOST_HEADER_ROWS = 12  # Between the names and the data.
MOST_PREAMBLE_LINES = 500
MOST_WORDS_IN_NAME = 5
RARE_WIDTH_SHARE = 0.005

Label = tuple[str, str]  # A name and a unit.


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    first_line: int  # Of the data, counted from 0.
    preamble: list[str]
    columns: tuple[Column, ...]
    decimal_marks: list[str]
    widths: range  # A row with more cells, or fewer, is damaged.
    lists: tuple[int, ...]  # The columns with several values in a cell. The first sets how many.
    is_open_ended: bool  # The last column goes on to the end of the row.
    tag: tuple[int, str] | None  # Where rows of several signals take turns: which are wanted.
    has_words_first: bool  # So a row that begins with one is no footer.


def layout_of(head: Sequence[str], wanted: Wanted) -> Layout:
    lines = {at: line for at, line in enumerate(head) if has_content(line)}
    if not lines:
        raise InputError("the file holds no values")
    dialect = dialect_of(list(lines.values()), wanted.signal == "rr")
    lines = {
        at: line for at, line in lines.items() if not (dialect.labels and dialect.is_aside(line))
    }
    split = dialect.split(dialect.plain(list(lines.values())))
    rows = {at: list(map(bare, row)) for at, row in zip(lines, split, strict=True)}
    if tag := _tag(list(rows.values()), wanted):
        rows = {at: row for at, row in rows.items() if has_tag(row, tag)}
    _drop_closing_delimiters(list(rows.values()))
    first_line, usual = _find_data(rows)
    data = [row for at, row in rows.items() if at >= first_line and has_digits("".join(row))]
    data = data or [rows[first_line]]
    common = [
        width
        for width, count in Counter(map(len, data)).items()
        if width == usual or count > max(2, RARE_WIDTH_SHARE * len(data))
    ] or [usual]
    limits.check_channel_count(max(common))
    preamble = [line for line in head[:first_line] if line.strip()][-MOST_PREAMBLE_LINES:]
    firsts = [row[0] for row in data[:: max(1, len(data) // 20)]]
    is_timed = is_clock(firsts[-1]) or only_rises(
        np.nan_to_num(numbers_of(firsts, ".")[0]).clip(-1e30, 1e30)
    )
    labels = _labels(preamble, dialect, usual, max(common), is_timed)
    if dialect.labels or dialect.has_units:
        typical = (lines[at] for at in reversed(rows) if len(rows[at]) == usual)
        line = next((line for line in typical if labels_in(line) == dialect.labels), "")
        for i, (name, unit) in enumerate(dialect.inline_labels(line)[: len(labels)]):
            labels[i] = name or labels[i][0], unit or labels[i][1]
    if tag and tag[0] < len(labels):  # The last column has the values, and the tag names them.
        labels[tag[0]] = "", ""
        rest = [i for i in range(tag[0] + 1, len(labels)) if not names.is_time(labels[i][0])]
        if len(rest) == 1 and not names.is_known(labels[rest[0]][0]):
            labels[rest[0]] = tag[1], labels[rest[0]][1]
    _refuse_commas_of_both_kinds(dialect, data)

    is_beats = wants_beats([name for name, _ in labels], wanted)
    cells = [[row[i] for row in data if len(row) > i] for i in range(len(labels))]
    marks = decimal_marks(cells)
    several = first_of_several([name for name, _ in labels], data, marks[-1]) if is_beats else None
    if is_open_ended := several is not None and several < len(labels):
        del labels[(several or 0) + 1 :], cells[len(labels) :], marks[len(labels) :]
    lists = _lists(labels, cells, marks, is_beats)
    columns = tuple(_column(label, cells[i], f"column {i + 1}") for i, label in enumerate(labels))
    widths = range(min(*common, len(labels)), len(labels) + 1)
    if is_beats:  # A second without a beat has no interval.
        widths = range(min(widths.start, max(1, len(labels) - 1)), widths.stop)
    is_worded = usual > 1 and 2 * sum(row[0][:1].isalpha() for row in data) > len(data)
    more = lists, is_open_ended, tag, bool(dialect.labels or tag or is_worded)
    return Layout(dialect, first_line, preamble, columns, marks, widths, *more)


def has_tag(row: list[str], tag: tuple[int, str]) -> bool:
    """A damaged row may be of any signal, and is left out like the others."""
    return len(row) > tag[0] and bare(row[tag[0]]) == tag[1]


def _tag(rows: list[list[str]], wanted: Wanted) -> tuple[int, str] | None:
    """A column that says in each row which signal it is of, as in "ECG,4,512" and "ACC,4,3"."""
    body = [row for row in rows[len(rows) // 2 :] if len(row) > 1 and has_digits("".join(row))]
    for i in range(min(MOST_WORDS_IN_NAME, *map(len, body)) if len(body) > 20 else 0):
        counts = Counter(row[i] for row in body)
        common = [tag for tag, count in counts.items() if count > 2]
        if len(common) > 1 and all(tag[:1].isalpha() for tag in common):
            tags = list(dict.fromkeys(row[i] for row in rows if len(row) > i and row[i] in common))
            if wanted.lead in common:
                return i, str(wanted.lead)
            leads = filter(names.is_ecg, tags if wanted.signal != "rr" else ())
            if tag := next(leads, None) or next(filter(names.is_interval, tags), None):
                return i, tag
    return None


def _drop_closing_delimiters(rows: list[list[str]]) -> None:
    body = [row for row in rows[len(rows) // 2 :] if has_digits("".join(row))]
    for row in rows[:MOST_PREAMBLE_LINES] if body else ():
        if len(row) == len(body[0]) > 1 and row[0][:1].isalpha() and names.is_known(row[-1]):
            return  # The last column is empty, and no mere delimiter: the header names it.
    if sum(len(row) > 1 and not row[-1] for row in body) > 0.98 * len(body):
        for row in rows:
            if len(row) > 1 and not row[-1]:
                row.pop()


def _column(label: Label, cells: list[str], place: str) -> Column:
    filled = [cell for cell in cells if has_digits(cell)]
    if 2 * len(clocks := list(filter(is_clock, filled))) <= len(filled):
        return Column(*label, place=place)
    return Column(*label, True, moment_of(clocks[0]), place)


def _lists(
    labels: list[Label], cells: list[list[str]], marks: list[str], is_beats: bool
) -> tuple[int, ...]:
    """Also sets the decimal mark of those columns."""
    if is_beats:
        named = [i for i, (name, _) in enumerate(labels) if names.is_interval(name)]
        for i in named[:1] or range(len(labels)):
            if mark := lists_intervals(cells[i]):
                marks[i] = mark
                return (i,)
        return ()
    found = [i for i, each in enumerate(cells) if 2 * sum(map(is_packet, each)) > len(each)]
    found = [
        i for i in found if not (names.is_interval(labels[i][0]) or names.is_other(labels[i][0]))
    ]
    for i in found:
        has_commas = any(re.search(r"\d,\d+[; |]+-?\d+,\d", cell[:200]) for cell in cells[i][:9])
        marks[i] = "," if has_commas else "."
    is_scalar_ecg = any(names.is_ecg(name) and i not in found for i, (name, _) in enumerate(labels))
    if is_scalar_ecg and found and len(items_of(cells[found[0]][0], ".")) < 100:
        return ()
    return tuple(sorted(found, key=lambda i: not names.is_ecg(labels[i][0])))


def _is_value(cell: str) -> bool:
    if is_number(cell) or is_clock(cell) or is_packet(cell):
        return True
    return cell[:1].isdigit() and all(map(is_number, items_of(cell[:200], ".")))


def _find_data(rows: dict[int, list[str]]) -> tuple[int, int]:
    """Return the first line of data and its width. A line of settings has numbers elsewhere."""
    lines, table = list(rows), list(rows.values())
    shapes = [frozenset(i for i, cell in enumerate(row) if _is_value(cell)) for row in table]
    if not (numeric := [at for at, shape in enumerate(shapes) if shape]):
        if all(cell.casefold() in MISSING for row in table[len(table) // 2 :] for cell in row):
            raise InputError("it has no numbers in its first lines")
        begins = [cell[:40] for cell in table[0][:3]] if table else []
        raise InputError(f"it has no rows of numbers: it begins {begins}")
    body = numeric[len(numeric) // 2 :]
    width = Counter(len(table[at]) for at in body).most_common(1)[0][0]
    often = Counter(i for at in body for i in shapes[at])
    usual = {i for i, count in often.items() if count > 0.9 * len(body)} or set(shapes[body[0]])

    def fits(at: int) -> bool:
        row = table[at]
        return len(row) > max(usual) and all(
            i in shapes[at] or row[i].casefold() in MISSING for i in usual
        )

    def is_whole(at: int) -> bool:  # Not the end of a cut line, or a setting with two numbers.
        return width <= len(table[at]) or sum(len(table[i]) < width for i in body) > len(body) / 10

    first = next((at for at in numeric if fits(at) and is_whole(at)), body[0])
    for at in range(first + 1, min(first + MOST_HEADER_ROWS, body[0])):
        is_header = not shapes[at] and len(table[at]) >= width and len(table[at][0].split()) < 3
        if is_header and any(names.is_ecg(c) or names.is_interval(c) for c in table[at]):
            first = at + 1  # The numbers above it were settings, or the end of an earlier run.
    if width == 1:
        while first and _is_mark(table[first - 1], table[first - 2] if first > 1 else None):
            first -= 1
    elif table[first] == ["", *map(str, range(width - 1))]:  # Headed by pandas.
        first = min(first + 1, len(table) - 1)
    elif table[first] == list(map(str, range(width))) and first + 1 < len(table):
        first += table[first + 1][1:2] != ["2"]
    # A row with numbers straight under the header is data with a bad cell, and not a title.
    if first > 1 and len(header := table[first - 2]) == len(table[first - 1]) == width:
        is_header = not shapes[first - 2] and any(map(names.is_known, header))
        cells = table[first - 1]
        is_bad_row = shapes[first - 1] or (width == 1 and cells[0][-1:].isdigit())
        first -= bool(is_header and is_bad_row and not is_statement(" ".join(cells)))
    return lines[first], max(width, max(usual) + 1)


def _is_mark(row: list[str], above: list[str] | None) -> bool:
    """It stands for a sample that is missing, as "NaN" does, or "!" while a lead is off."""
    return row[0].casefold() in (MISSING - {"", "-"}) | {"!"} or (
        row == above and not has_digits(row[0]) and len(row[0]) > 0
    )


def _labels(
    preamble: list[str], dialect: Dialect, usual: int, widest: int, is_timed: bool
) -> list[Label]:
    """From the row above the data that names most, with units from any other, or as stated."""
    rows = [
        row for line in preamble[-MOST_HEADER_ROWS:] if (row := _header_row(line, dialect, usual))
    ]
    unit_rows = [row for row in rows if _gives_units(row)]
    name_rows = _without_settings([row for row in rows if row not in unit_rows])
    labels = [("", "")] * widest
    if name_rows:
        best = max(reversed(name_rows), key=lambda row: sum(map(names.is_known, row)))
        labels = list(map(names.name_and_unit, best))
    stated = stated_labels(preamble, widest, is_timed)
    if stated and _known(stated) >= max(_known(labels), bool(name_rows)):
        labels = stated
    for row in unit_rows[-1:]:
        units = [cell.strip("()[] ") for cell in row] + [""] * len(labels)
        labels = [(name, own or unit) for (name, own), unit in zip(labels, units, strict=False)]
    limits.check_channel_count(len(labels))
    return labels if name_rows and len(labels) > 1 else labels + [("", "")] * (widest - len(labels))


def _without_settings(rows: list[list[str]]) -> list[list[str]]:
    """Above a setting such as "Delta,0.002", the pair "Dimension,Time" is one too."""
    pairs = [at for at, row in enumerate(rows) if len(row) == 2 and row[0][:1].isalpha()]
    last = max((at for at in pairs if is_number(rows[at][1])), default=-1)
    return [
        row
        for at, row in enumerate(rows)
        if at > last or names.is_known(row[0]) or any(map(names.is_signal, row))
    ]


def _known(labels: list[Label]) -> int:
    return sum(names.is_known(name) for name, _ in labels)


def _header_row(line: str, dialect: Dialect, width: int) -> list[str] | None:
    text = line[: 100 * limits.MOST_CHANNELS].lstrip("#% ")
    if not has_content(text) or text[0] == "{" or text.casefold().lstrip('"').startswith("sep="):
        return None
    if width == 1:
        is_title = len(text.split()) > MOST_WORDS_IN_NAME or is_statement(text)
        cells = [bare(text.rstrip(",; \t"))]
        is_pair = re.search(r"[:=,;\t]", cells[0]) and not names.name_and_unit(cells[0])[1]
        if _gives_units(cells) or not (is_title or is_pair or cells[0].casefold() in MISSING):
            return cells
        row = list(map(bare, dialect.split([text])[0]))
        return row if len(row) > 1 and names.is_interval(row[0]) and row[1] else None
    if dialect.delimiter == SPACES:
        text = re.sub(r"(?<=\S) (?=[(\[])", "", text)
    text = re.sub(r"^[^\W\d]+: +", "", text)  # As in "Columns: time, ECG".
    row = list(map(bare, Dialect(dialect.delimiter).split([text])[0]))
    others = (re.split(pattern, text.strip()) for pattern in (r"\t|\s{2,}", "[,;]", r"\s+"))
    if 1 < len(row) < width and names.is_interval(row[-1]):
        return row  # A row may hold several.
    if len(row) < width or (dialect.delimiter == SPACES and len(row) > width):
        row = next((list(map(bare, each)) for each in others if len(each) == width), [])
    if dialect.delimiter not in text.replace(" ", "") and any(map(is_number, row)):
        return None  # A title or a setting, which only happens to have as many words.
    while len(row) > width and not row[-1]:
        row.pop()
    is_wide_title = len(row) > width and not any(map(names.is_known, row[:width]))
    return None if is_wide_title or MISSING.issuperset(row) else row


def _gives_units(row: list[str]) -> bool:
    cells = [cell.strip("()[] ") for cell in row]
    found = sum(bool(voltage_unit(cell) or seconds_per(cell)) for cell in cells)
    is_lead = cells == ["V"] or any(map(names.is_ecg, cells))
    return found > sum(map(names.is_known, cells)) and not is_lead


def _refuse_commas_of_both_kinds(dialect: Dialect, data: list[list[str]]) -> None:
    """In "0,004,-0,345" nothing tells for sure which commas part the columns."""
    rows = (",".join(row) for row in data if dialect.delimiter == "," and len(row) > 2)
    split = [
        row
        for row in rows
        if "." not in row and row.count(",") < len(data[-1]) and re.search(r"(^|,)-0,\d", row)
    ]
    if len(split) > len(data) / 50:
        raise InputError(
            f"{split[0][:40]!r} has commas both between and within numbers; "
            "save it with semicolons between the columns"
        )
