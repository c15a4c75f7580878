"""How the lines of a text table fall into cells."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

from drivers.files import limits, names
from drivers.files.tables.numbers import MISSING, SPREADSHEET_ERRORS, bare, has_digits
from drivers.files.tables.statements import is_statement
from dsp.errors import InputError

SPACES = " "  # As a delimiter: any run of white space.
ARROW = " -> "  # A serial monitor puts it between its own time stamp and the line.
ENOUGH_DECIMALS = 200
SNIFFED_CHARACTERS = 1000  # Of each line.

_PLAIN = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?"
_SPACED = (
    rf"^\s*({_PLAIN}|[A-Za-z]+|\[?\d[^:]{{0,30}}:\d\d\S*)"
    rf" +({_PLAIN}|[A-Z]|[Nn]a[Nn]|\[?\d+:\d\d\S*)( |$)"
)
_COMMA_PAIR = re.compile(r"[+-]?\d+(,\d+)?(e[+-]?\d+)?", re.IGNORECASE)
_ENCLOSED = re.compile(r'"[^"]*"?|\[[^\]:]*\]?')
_UNQUOTED_LIST = re.compile(r'(?<!["\'])\[[^\[\]":]*\]')
_LABEL = re.compile(r">?(?<!\w)([^\W\d]\w{0,30}(?: [^\W\d]\w{0,30}){0,3}) ?[:=] *(?=[-+]?\.?\d)")
_UNIT = re.compile(r"(?<=\d) ?([muμ]?[Vs]|bpm|BPM|%)(?![^\s,;|\"])")

csv.field_size_limit(max(csv.field_size_limit(), limits.LONGEST_LINE))


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    has_arrow: bool = False
    labels: tuple[str, ...] = ()  # That each line repeats, as in "ECG: 512, BPM: 72".
    has_units: bool = False  # Behind the numbers, as in "800 ms".
    has_brackets: bool = False  # Around a list that is one cell.

    def plain(self, lines: list[str]) -> list[str]:
        """With nothing but cells and delimiters."""
        if self.labels:
            lines = [_LABEL.sub("", line) for line in lines]
        if self.has_units:
            lines = [_UNIT.sub("", line) for line in lines]
        if self.has_arrow:
            lines = [line.replace(ARROW, self.delimiter, 1) for line in lines]
        if self.has_brackets:
            lines = [_UNQUOTED_LIST.sub(r'"\g<0>"', line) for line in lines]
        return lines

    def is_aside(self, line: str) -> bool:
        """A line that labels another value, such as "BPM: 72" among the samples."""
        found = labels_in(line)
        return (
            bool(found)
            and not set(found) & set(self.labels[:1] or [""])
            and (bool(self.labels) or bool(_LABEL.match(line.rpartition(ARROW)[2].strip())))
        )

    def inline_labels(self, line: str) -> list[tuple[str, str]]:
        """The name and the unit that each cell of a line carries."""
        labels = iter(labels_in(line))
        marked = _LABEL.sub("\1", line) if self.labels else line
        marked = _UNIT.sub("\2\\1", marked) if self.has_units else marked
        cells = self.split(replace(self, labels=(), has_units=False).plain([marked]))[0]
        found = [(next(labels, "") if "\1" in c else "", c.partition("\2")[2]) for c in cells]
        return [
            (name, bare(unit) or own)
            for label, unit in found
            for name, own in [names.name_and_unit(label)]
        ]

    def split(self, lines: list[str]) -> list[list[str]]:
        if self.delimiter == SPACES and not self.has_brackets:
            return [line.split() for line in lines]
        try:
            rows = list(csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            rows = []
        if len(rows) == len(lines):
            return rows
        # A quotation mark that is never closed must not take the next lines with it.
        return [self.split([line])[0] for line in lines] if len(lines) > 1 else [lines]


def labels_in(line: str) -> tuple[str, ...]:
    return tuple(_LABEL.findall(line[:SNIFFED_CHARACTERS])) if ":" in line or "=" in line else ()


def has_content(line: str) -> bool:
    """Not an empty row or a comment. A lone "" is how pandas writes a missing value."""
    text = line.lstrip(" \t,;|")
    if text[:1] == '"':
        return text == '""' or bool(text.strip('" \t,;|'))
    return bool(text) and (text[0] != "#" or text.casefold().startswith(SPREADSHEET_ERRORS))


def dialect_of(lines: Sequence[str], intervals: bool) -> Dialect:
    """From the first lines that have any content."""
    lines = [line[:SNIFFED_CHARACTERS] for line in lines]
    body = _body(lines)
    counts = Counter(map(labels_in, body))
    labels = counts.most_common(1)[0][0]
    for found, count in counts.items():  # Lines of several sensors may take turns.
        if any(map(names.is_ecg, found)) and count > len(body) / 10:
            labels = found
    if counts[labels] < 3:
        labels = ()
    body = [line for line in body if labels_in(line) == labels] or body
    dialect = Dialect(
        SPACES,
        _is_common(ARROW, body),
        labels,
        2 * sum(bool(_UNIT.search(line)) for line in body) > len(body) > 2,
        sum(bool(re.search(r'(?<!["\'])\[[^\]:]*(\]|$)', line)) for line in body) > len(body) / 10,
    )
    if labels or dialect.has_arrow:
        lines = body
    undressed = replace(dialect, has_arrow=False, has_brackets=False).plain
    lines, body = (undressed([x.rpartition(ARROW)[2] for x in each]) for each in (lines, body))
    if len(labels) > 1 and not _is_common(r"[;\t|]|\d +\S", body):
        return replace(dialect, delimiter=",")
    return replace(dialect, delimiter=_delimiter(body, lines, intervals))


def _body(lines: Sequence[str]) -> list[str]:
    """Past any title or header."""
    numeric = [line for line in lines if has_digits(line)] or list(lines)
    return numeric[len(numeric) // 2 :]


def _is_common(pattern: str, lines: Sequence[str]) -> bool:
    unquoted = (_ENCLOSED.sub("0", line) if '"' in line or "[" in line else line for line in lines)
    return 2 * sum(bool(re.search(pattern, line)) for line in unquoted) > len(lines)


def _delimiter(body: list[str], lines: list[str], intervals: bool) -> str:
    headers = [line for line in lines[:50] if names.is_interval(line) and line[:1].isalpha()]
    if headers and len(signs := set(headers[-1]) & set(",;\t")) == 1:
        sign = signs.pop()  # Any other parts several intervals in one cell.
        if _is_common(rf"^[^,;|\t]*{sign}", body) and not _is_common(r"^\d+,\d+$", body):
            return sign
    sniffer = csv.Sniffer()
    sniffer.preferred = list(";\t|")  # A comma or a space may be part of a number.
    with suppress(csv.Error):
        unquoted = "\n".join(_ENCLOSED.sub("0", line) for line in body[:ENOUGH_DECIMALS])
        return sniffer.sniff(unquoted, ";\t|").delimiter
    if ragged := next((sign for sign in ";\t|" if _is_common(rf"\S *[{sign}]", body)), None):
        return ragged
    is_grouped = _is_common(r", |^\s*-?[1-9] \d{3}(,\d+)?\s*$", body)  # As in "1 023".
    if (
        _is_common(_SPACED, body)
        and not is_grouped
        and not _is_common(r":\d\d[.\d]*,-?\d+(,|$|\.)", body)
    ):
        return SPACES
    if _is_common(",", body) and not _commas_are_decimal(lines, intervals):
        return ","
    return ";"  # One column, in which a comma belongs to the number.


def _commas_are_decimal(lines: list[str], intervals: bool) -> bool:
    """Tell one column of "0,25" from two columns of whole numbers."""
    texts = [line.strip() for line in lines]
    start = next((i for i, text in enumerate(texts) if _COMMA_PAIR.fullmatch(text)), len(texts))
    written = [
        text for text in texts[start:] if has_digits(text) and text.casefold() not in MISSING
    ]
    values = [text for text in written if _COMMA_PAIR.fullmatch(text)]
    if 10 * len(values) <= 9 * len(written):
        return False
    if sum(bool(re.search(r"^-0,|,0\d", text)) for text in values) > len(values) / 200:
        return True
    firsts = [float(text.partition(",")[0]) for text in values if "," in text]
    rises = sum(a < b for a, b in pairwise(firsts))
    if rises > max(1, 0.1 * len(firsts)) and rises > 6 * sum(a > b for a, b in pairwise(firsts)):
        return False  # The first of two columns is a clock or a counter.
    above = next((text for text in reversed(texts[:start]) if not has_digits(text[:1])), "")
    if "," in above and not is_statement(above):
        return False
    seconds = [text.partition(",")[2] for text in values]
    if not (above or intervals) and sum(len(second) > 1 for second in seconds) >= ENOUGH_DECIMALS:
        return False  # Of so many decimals, some would begin with a nought.
    if len(values) >= ENOUGH_DECIMALS and set(seconds) <= {"0", "1"}:
        return True  # If it is a flag, it adds no more than a tenth of a count.
    if above or intervals or len(firsts) < 0.98 * len(values) or max(map(abs, firsts)) < 10:
        return True
    raise InputError(
        f"{values[0]!r} may be one number with a decimal comma or two columns; add a header line"
    )
