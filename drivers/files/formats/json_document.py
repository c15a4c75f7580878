"""JSON, as one document or as one for each line."""

import json
import logging
import re
from pathlib import Path
from typing import Any

from drivers.files import limits
from drivers.files.decoding import whole_text
from drivers.files.paths import shown
from drivers.files.tables.table import MOST_GARBLED_SHARE
from dsp.errors import InputError

log = logging.getLogger(__name__)

_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{"\]]|null|NaN|[-+.\deE]+\s*[,\]]))')
# What hand-made files have, and the standard forbids.
_AROUND = re.compile(r"^(//|```).*", re.MULTILINE)
_LAST_COMMA = re.compile(r",(?=\s{0,100}[\]}])")


def is_json(opening: str) -> bool:
    """Text may also begin with "[10:00:00]", "[Params]", or one line of JSON as its header."""
    if not _OPENING.match(opening := _AROUND.sub("", opening)):
        return False
    first, _, rest = opening.strip().partition("\n")
    try:
        json.loads(first)
    except (ValueError, RecursionError):
        return not re.match(r"\[[^\]]*\][ \t,;]*[-\d]", first)
    return not re.match(r"\s*[-\w]", rest)


def json_document(path: Path) -> Any:
    text = _LAST_COMMA.sub("", _AROUND.sub("", whole_text(path, limits.LARGEST_DOCUMENT_BYTES)))
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if (records := _one_for_each_line(path, text)) is not None:
            return records
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"its JSON is damaged or cut short at {where}: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError("its JSON is nested too deeply, or holds an endless number") from None


def _one_for_each_line(path: Path, text: str) -> list[Any] | None:
    records, odd = [], []
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    for number, line in lines:
        try:
            records.append(json.loads(line.rstrip(", \t")))
        except (ValueError, RecursionError):
            records.append({})
            odd.append(number)
        if len(odd) > 1 + MOST_GARBLED_SHARE * len(lines):
            return None
    whole = [record for record in records if record and isinstance(record, dict | list)]
    if len(whole) < max(2, len(lines) / 2):
        return None
    if odd:
        log.warning("%s: line %d cannot be read, and is taken as missing", shown(path), odd[0])
    return [record or type(whole[0])() for record in records]
