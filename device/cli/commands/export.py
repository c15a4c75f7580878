"""Write stored signal and alerts as WFDB or EDF+.

Each run of the monitor becomes one record, with CSV tables of its alerts, events, findings,
trends, settings and audit. The monitor may be running.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from device.cli import options
from dsp.errors import CardiopiError, InputError

if TYPE_CHECKING:
    from device.storage.state_dir import StateDir


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_config_option(parser)
    options.add_state_option(parser)
    parser.add_argument("--format", choices=("wfdb", "edf"), default="wfdb", help="default: wfdb")
    parser.add_argument(
        "--output", type=Path, default=Path(), metavar="DIR", help="default: the current folder"
    )
    parser.add_argument("--patient", type=int, metavar="N", help="default: the current one")
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--run", type=int, metavar="N", dest="run_number", help="only this run")
    part.add_argument("--episode", metavar="ID", help="only the strip around this alarm")
    part.add_argument("--list", action="store_true", help="show what is stored, and write nothing")


def run(args: argparse.Namespace) -> int:
    state = options.state_from(args)
    try:
        lines = list(_list(state, args.patient) if args.list else _export(state, args))
    except FileExistsError as error:
        raise InputError(f"{error.filename} exists already; choose another --output") from None
    except OSError as error:
        cause = error.strerror if args.list else f"{error.strerror}; nothing was exported"
        raise CardiopiError(f"{state.path if args.list else args.output}: {cause}") from None
    if not lines:
        hint = "" if args.list else " for this export; --list shows what is"
        raise InputError(f"nothing is stored in {state.path}{hint}")
    print(*lines, sep="\n")
    return 0


def _export(state: "StateDir", args: argparse.Namespace) -> list[str]:
    from device.recorder.export.destination import new_files
    from device.recorder.export.selection import export

    history = state.history(state.patient(args.patient))
    with new_files(args.output) as files:
        names = export(history, files, args.format, args.run_number, args.episode)
    return [str(args.output / name) for name in names]


def _list(state: "StateDir", only_patient: int | None) -> Iterator[str]:
    for patient in state.register.patients() if only_patient is None else [only_patient]:
        for number, stored in state.history(state.patient(patient)).runs().items():
            start = stored.start_time
            when = f"{start:%Y-%m-%d %H:%M:%S} UTC" if start else "at an unknown time"
            yield f"patient {patient}, run {number}, started {when}"
            for alert in stored.alerts():
                if alert.state == "raised":
                    yield f"  {alert.t:9.1f} s  {alert.kind:26}episode {alert.episode}"
