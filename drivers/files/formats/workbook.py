"""Excel and OpenDocument workbooks, through calamine. A sheet is read as its text would be."""

from pathlib import Path
from typing import Any, NamedTuple

from drivers.files import names
from dsp.errors import InputError

WORKBOOK_PARTS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")
OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"
TITLE_ROWS, FEWEST_ROWS = 30, 20


class Sheet(NamedTuple):
    name: str
    lines: list[str]
    others: list[str]  # The names of further sheets that may hold a recording.


def workbook_sheet(path: Path) -> Sheet:
    """The first that names a signal, or else the longest."""
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    tables = {name: sheet.to_python() for name, sheet in sheets.items() if sheet.height}
    if not tables:
        raise InputError("the workbook is empty")
    long = [name for name, rows in tables.items() if len(rows) >= FEWEST_ROWS]
    named = (name for name in long if _names_a_signal([[name], *tables[name][:TITLE_ROWS]]))
    chosen = next(named, max(tables, key=lambda name: len(tables[name])))
    above = [""] * (sheets[chosen].start or (0, 0))[0]  # So that a line is its row's number.
    lines = ["\t".join(" ".join(str(cell).split()) for cell in row) for row in tables[chosen]]
    return Sheet(chosen, above + lines, [name for name in long if name != chosen])


def _names_a_signal(rows: list[list[Any]]) -> bool:
    """A heading counts only above numbers: a sheet of notes may mention the ECG too."""
    has_numbers = any(isinstance(cell, int | float) for cell in rows[-1])
    return has_numbers and any(names.is_signal(str(cell)) for row in rows for cell in row)
