"""List the patients of whom a monitor has stored anything, or one day of a clinic."""

import argparse
import json
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from device.cli import options
from dsp.errors import InputError

if TYPE_CHECKING:
    from device.storage.state_dir import StateDir

COLUMNS = ("patient", "name", "admitted", "age", "verdict", "high_alarms")
DAY_COLUMNS = ("patient", "name", "age", "seen", "verdict", "reason")


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_config_option(parser)
    options.add_state_option(parser)
    add = parser.add_argument
    add("--day", type=_day, metavar="today|YYYY-MM-DD", help="who was seen then, and is to come")
    add("--load", type=Path, metavar="FILE.csv", help="the people who are to be seen")
    add("--json", action="store_true", help="print one JSON line per patient")
    add("--csv", type=Path, metavar="FILE", help="also write a table")
    add("--report", type=Path, metavar="FILE.html", help="also write the day's list, to print")


def run(args: argparse.Namespace) -> int:
    from device.recorder.export.destination import new_files
    from device.visit.day import as_csv, day_of, rows_of

    state = options.state_from(args)
    if args.load:
        _load(state, args.load)
    if args.day or args.load or args.report:
        device = options.config_from(args).device_id or state.path.name
        day = day_of(state, device, args.day)
        columns, rows = DAY_COLUMNS, rows_of(day)
        if args.report:
            from device.report.output_file import PAGES, OutputFile
            from device.visit.slip import day_html

            OutputFile("--report", args.report, PAGES).save_page(day_html(day, device))
    else:
        columns, rows = COLUMNS, [_row(state, number) for number in state.register.patients()]
    if args.csv:
        with new_files(args.csv.parent) as files, files.create(args.csv.name) as file:
            file.write(as_csv(rows))
    if args.json:
        for row in rows:
            print(json.dumps(row))
        return 0
    table = [columns, *([_cell(row[key]) for key in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for line in table:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
    return 0


def _cell(value: object) -> str:
    return "–" if value in (None, "") else str(value)


def _day(text: str) -> date:
    try:
        return date.today() if text == "today" else date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give today or YYYY-MM-DD, not {text!r}") from None


def _load(state: "StateDir", path: Path) -> None:
    from device.visit.waiting import people_in, store_waiting

    try:
        people = people_in(path.read_bytes())
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None
    with options.as_owner_of(state):
        store_waiting(state, people)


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
