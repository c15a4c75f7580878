"""Cells of text as numbers, however a locale or a logger spells them."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from drivers.files.tables.table import Fault
from dsp.signals import FloatArray

SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#nv")
MISSING = {"", "-", "--", "?", ".", "nan", "na", "n/a", "null", "none", *SPREADSHEET_ERRORS}
LONGEST_NUMBER = 64

_DATE = r"(?:\d{1,4}[/. -]\w{1,9}[/. -]\d{1,4},?[ T_]|\d\d? days?,? )"
_DIGITS = r"(?:\d+(?:[.,' ]\d{3})*(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_DIGITS}|{_DIGITS}-|\({_DIGITS}\)|[+-]?inf(inity)?", re.IGNORECASE)
_CLOCK = re.compile(rf"\[?{_DATE}?\d+:\d\d")
_TIME_OF_DAY = re.compile(
    rf"{_DATE}?(?:(\d{{1,4}}):)?(\d{{1,5}}):(\d\d)(?:[.,:](\d+))?(?: ?([AP])M)?(?: [\d/]+)?", re.I
)
_YEAR_FIRST = re.compile(r"(\d{4})[/.](\d\d)[/.](\d\d)[ T_]")
_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(?:([.,' ])\d{3})(?:\1\d{3})*(?!\d)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_HUNDREDS = re.compile(r"[+-]?[1-9]\d\d")
_DIGIT = re.compile(r"\d")


def is_number(cell: str) -> bool:
    return len(cell) <= LONGEST_NUMBER and bool(_NUMBER.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return len(cell) <= LONGEST_NUMBER and bool(_CLOCK.match(cell))


def has_digits(text: str) -> bool:
    return bool(_DIGIT.search(text))


def bare(cell: str) -> str:
    return cell.strip().strip("'\"").strip()


def decimal_marks(columns: Sequence[Sequence[str]]) -> list[str]:
    """Of each column: by its own cells, or where they leave it open, by those of the others."""
    numbers = [list(filter(is_number, cells)) for cells in columns]
    own = list(map(_decimal_mark, numbers))
    commas, points = (sum(mark in cell for cells in numbers for cell in cells) for mark in ",.")
    usual = next(filter(None, own), "," if commas > points else ".")
    return [mark or usual for mark in own]


def numbers_of(cells: Sequence[str], decimal_mark: str) -> tuple[FloatArray, NDArray[np.uint8]]:
    """The values, with NaN for those that are missing or cannot be read, and the faults."""
    faults = np.zeros(len(cells), np.uint8)
    with suppress(ValueError):
        if decimal_mark == ".":
            return np.array(cells, dtype=float), faults
        if cells and "." not in (joined := "\n".join(cells)):
            return np.array(joined.replace(",", ".").split("\n"), dtype=float), faults
    values = np.full(len(cells), np.nan)
    for at, cell in enumerate(cells):
        try:
            values[at] = _number(bare(cell), decimal_mark)
        except (ValueError, OverflowError):
            faults[at] = Fault.GARBLED if has_digits(cell) else Fault.MARK
    return values, faults


def clock_times_s(cells: Sequence[str]) -> tuple[FloatArray, NDArray[np.uint8]]:
    """As `numbers_of`, for a column of dates or times of day."""
    values, faults = np.full(len(cells), np.nan), np.zeros(len(cells), np.uint8)
    known: dict[str, float] = {}  # Stamps come in bursts.
    for at, cell in enumerate(cells):
        try:
            values[at] = known[cell] if cell in known else known.setdefault(cell, _time_s(cell))
        except (ValueError, OverflowError):
            faults[at] = Fault.GARBLED if has_digits(cell) else Fault.MARK
    return values, faults


def moment_of(cell: str) -> datetime | None:
    """A date, year first, and a time, with its zone if it names one."""
    if cell.endswith((" UTC", " GMT")):
        cell = cell[:-4] + "Z" * (cell[-5:-4] != "Z" and "+" not in cell)
    if cell[4:5] in ("/", "."):
        cell = _YEAR_FIRST.sub(r"\1-\2-\3 ", cell)
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return moment if ":" in cell else None


def _time_s(cell: str) -> float:
    if (cell := bare(cell)).casefold() in MISSING:
        return math.nan
    if moment := moment_of(cell):
        # With no zone, this computer's summer time must not put a jump into it.
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    # Any other date may be day first or month first, so only its time of day is used.
    if len(cell) > LONGEST_NUMBER or not (clock := _TIME_OF_DAY.fullmatch(cell.strip("[]"))):
        raise ValueError(cell)
    hours, minutes, seconds, fraction, half = clock.groups("0")
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half in "Pp")
    return 3600 * hour + 60 * int(minutes) + float(f"{seconds}.{fraction}")


def _number(cell: str, decimal_mark: str) -> float:
    if decimal_mark == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    if cell.casefold() in MISSING:
        return math.nan
    if cell[-1] == "-" or (cell[0], cell[-1]) == ("(", ")"):  # As accountants write a minus.
        cell = "-" + cell.strip("(-)")
    if (groups := _GROUPS.match(cell)) and groups[1] != decimal_mark:
        cell = groups[0].replace(groups[1], "") + cell[groups.end() :]
    if decimal_mark == "," and "." in cell:
        raise ValueError(cell)
    return float(cell.replace(decimal_mark, "."))


def _decimal_mark(cells: Sequence[str]) -> str | None:
    marked = [cell for cell in cells if "," in cell or "." in cell]
    sure = Counter(max(",.", key=cell.rfind) for cell in marked if not _GROUPED.fullmatch(cell))
    if sum(sure.values()) > len(marked) / 50:
        return sure.most_common(1)[0][0]
    if marked and any(map(_HUNDREDS.fullmatch, cells)):
        # Among whole numbers in the hundreds, "1,023" and "1.023" are a thousand and more.
        return "," if 2 * sum("." in cell for cell in marked) > len(marked) else "."
    return None
