"""Polar's HRM files, of which only those that were recorded beat by beat hold intervals."""

import re
from pathlib import Path

from drivers.files import limits
from drivers.files.decoding import whole_text
from drivers.files.tables.numbers import numbers_of
from drivers.files.tables.statements import Statements
from drivers.files.tables.table import Column, Table, table_of_arrays
from dsp.errors import InputError

BEAT_BY_BEAT = "238"  # As the recording interval. Any other is in seconds.


def is_hrm(opening: str) -> bool:
    return opening.lstrip().startswith("[Params]")


def hrm_table(path: Path) -> Table:
    text = whole_text(path, limits.LARGEST_DOCUMENT_BYTES)
    interval = re.search(r"^Interval *= *(\d+)", text, re.MULTILINE)
    if not interval or interval[1] != BEAT_BY_BEAT:
        raise InputError(
            "it is a Polar file of mean heart rates, with no intervals; record in R-R mode"
        )
    section = text.partition("[HRData]")[2].partition("[")[0]
    cells = [line.split()[0] for line in section.split("\n") if line.strip()]
    if not cells:
        raise InputError("it is cut short: it has no [HRData]")
    return table_of_arrays(path, [Column("RR", "ms")], [numbers_of(cells, ".")[0]], Statements())
