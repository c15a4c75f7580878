"""Short lists that people keep in a spreadsheet: words under headings, saved as CSV."""

import csv
import io
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from drivers.encoding import text_of
from dsp.errors import InputError

LARGEST_BYTES = 1 << 20
SEPARATORS = ",;\t|"


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # By key; empty where the column or the cell is missing.


def rows_under(content: bytes, heads: Mapping[str, str], needed: Collection[str]) -> list[Row]:
    """`heads` gives each key the pattern of its heading. The first row with a `needed` one is the
    header, so titles may stand above it. Raises InputError."""
    if len(content) > LARGEST_BYTES or not (text := text_of(content)) or "\0" in text:
        raise InputError("it is empty, over 1 MB or no text; save it as CSV")
    try:
        readings = [_read(text, separator, heads, needed) for separator in SEPARATORS]
    except csv.Error as error:
        raise InputError(f"it cannot be read as CSV: {error}") from None
    columns, lines = max(readings, key=lambda reading: len(reading[0]))
    if not any(key in columns for key in needed):
        raise InputError(f"it needs a header with a column {next(iter(needed))!r}")
    rows, width = [], len(lines[0][1])
    for line, cells in lines[1:]:
        if any(cells[width:]):
            raise InputError(f"line {line} has more cells than the header; put a comma in quotes")
        own = {key: "".join(cells[columns.get(key, width) :][:1]) for key in heads}
        rows += [Row(line, own)] * (any(own.values()) and cells != lines[0][1])
    return rows


def _read(
    text: str, separator: str, heads: Mapping[str, str], needed: Collection[str]
) -> tuple[dict[str, int], list[tuple[int, list[str]]]]:
    reader = csv.reader(io.StringIO(text, None), delimiter=separator, skipinitialspace=True)
    lines = [(reader.line_num, [" ".join(cell.split()) for cell in cells]) for cells in reader]
    for place, (_, cells) in enumerate(lines):
        names = [re.sub(r"[\W_]+", " ", cell).strip().lower() for cell in cells]
        columns = {
            key: column
            for column, name in reversed(list(enumerate(names)))
            for key, pattern in heads.items()
            if re.fullmatch(pattern, name)
        }
        if any(key in columns for key in needed):
            return columns, lines[place:]
    return {}, []
