"""List the patients of whom a monitor has stored anything."""

import argparse
import csv
import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from device.cli import options

if TYPE_CHECKING:
    from device.storage.state_dir import StateDir

COLUMNS = ("patient", "name", "admitted", "age", "verdict", "high_alarms")


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_config_option(parser)
    options.add_state_option(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON line per patient")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="also write a table")


def run(args: argparse.Namespace) -> int:
    from device.recorder.export.destination import new_files
    from device.recorder.export.tables import as_text

    state = options.state_from(args)
    rows = [_row(state, number) for number in state.register.patients()]
    if args.csv:
        with (
            new_files(args.csv.parent) as files,
            io.TextIOWrapper(files.create(args.csv.name), "utf-8-sig", newline="") as file,
        ):
            csv.writer(file).writerows([COLUMNS, *(map(as_text, row.values()) for row in rows)])
    if args.json:
        print(*map(json.dumps, rows), sep="\n")
        return 0
    table = [COLUMNS, *(["–" if v is None else str(v) for v in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for line in table:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
    return 0


def _row(state: "StateDir", number: int) -> dict[str, Any]:
    from device.clock import iso_8601
    from device.stay import Stay

    stay = Stay(state, number)
    began = stay.timeline.spells[0].run.start_time if stay.timeline.spells else None
    values = (
        number,
        "(simulated)" if stay.patient.is_simulated else stay.patient.person.name or None,
        stay.patient.admitted or (began and iso_8601(began)),
        stay.age or "adult",
        stay.visit.verdict if stay.visit else None,
        sum(alert.state == "raised" and alert.priority == "high" for alert in stay.alerts),
    )
    return dict(zip(COLUMNS, values, strict=True))
