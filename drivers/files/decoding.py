"""A file as lines of plain text, gzipped or not, and without what a terminal left in it."""

import gzip
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from drivers.encoding import encoding_of, text_of
from drivers.files.limits import LONGEST_LINE
from dsp.errors import InputError

GZIP_MAGIC = b"\x1f\x8b\x08"
SNIFF_BYTES = 4096
BATCH_CHARACTERS, BATCH_LINES = 1 << 18, 1 << 14
FEWEST_NUMBER_LINES, MOST_STRAY_SHARE = 10, 0.03  # Of random bytes, a tenth are control codes.

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_COLOUR = re.compile(r"\x1b\[[\d;]{0,20}[A-Za-z]")
_NUMBER_LINE = re.compile(r"\d\d[ -~\t]{0,80}[\r\n]")
_PYTHON_BYTES = re.compile(r"\bb'([^'\\\n]{0,200})(?:\\r)?(?:\\n)?'")  # A line, as print shows it.
_PYTHON_TUPLE = re.compile(r"^\(([-\d.e+]{1,30}(?:, [-\d.e+]{1,30}){1,64})\)$", re.MULTILINE)
# What word processors and spreadsheets put for a minus, and marks that do not show.
_PLAIN = str.maketrans("\u2212\u2013", "--", "\ufeff\u200b\u200e\u200f")


def opening_text(path: Path) -> str | None:
    """None for a binary file. A serial capture may hold a few stray bytes among its lines."""
    with _open_bytes(path) as file:
        head = file.read(SNIFF_BYTES)
    text = _COLOUR.sub("", text_of(head))
    if stray := len(_CONTROL.findall(text)):
        text = text.rstrip("\0")
        numbers = len(_NUMBER_LINE.findall(text))
        stray = len(_CONTROL.findall(text))
        if numbers < FEWEST_NUMBER_LINES or stray > MOST_STRAY_SHARE * len(text):
            return None
    return text


def is_text(path: Path) -> bool:
    return opening_text(path) is not None


def whole_text(path: Path, most_characters: int) -> str:
    with _open_text(path) as file:
        if len(text := file.read(most_characters + 1)) > most_characters:
            raise InputError(f"it is longer than the limit of {most_characters} characters")
    return plain_text(text)


def line_batches(path: Path) -> Iterator[list[str]]:
    """Yield every line, without its ending, some thousands at a time."""
    with _open_text(path) as text:
        begun: list[str] = []  # The line that is not yet complete.
        while batch := text.read(BATCH_CHARACTERS):
            first, *lines = plain_text(batch).split("\n")
            begun.append(first)
            if sum(map(len, begun)) > LONGEST_LINE:
                raise InputError(
                    f"a line is longer than the limit of {LONGEST_LINE} characters; "
                    "put each sample on a line of its own"
                )
            if lines:
                yield ["".join(begun), *lines[:-1]]
                begun = lines[-1:]
        if rest := "".join(begun):
            yield [rest]


def batches_of(lines: list[str]) -> Iterator[list[str]]:
    """As `line_batches`, of lines that are at hand."""
    for start in range(0, len(lines), BATCH_LINES):
        yield plain_text("\n".join(lines[start : start + BATCH_LINES])).split("\n")


def _open_text(path: Path) -> io.TextIOWrapper:
    with _open_bytes(path) as file:
        encoding = encoding_of(file.read(SNIFF_BYTES))
    return io.TextIOWrapper(_open_bytes(path), encoding, "replace")


def plain_text(text: str) -> str:
    # The end-of-file mark of DOS, and the padding of a card that lost its power.
    text = text.replace("\x1a", "").replace("\0", "")
    if "\x1b" in text:
        text = _COLOUR.sub("", text)
    if "b'" in text:
        text = _PYTHON_BYTES.sub(r"\1", text)
    if ")\n" in text or text.endswith(")"):
        text = _PYTHON_TUPLE.sub(r"\1", text)
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_PLAIN)


def _open_bytes(path: Path) -> io.BufferedReader | gzip.GzipFile:
    with path.open("rb") as file:
        compressed = file.read(len(GZIP_MAGIC)) == GZIP_MAGIC
    return gzip.GzipFile(path) if compressed else path.open("rb")
