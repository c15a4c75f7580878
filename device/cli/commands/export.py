"""Write stored signal and alerts as WFDB or EDF+.

Each run of the monitor becomes one record, with CSV tables of its alerts, events, findings,
trends and settings. The monitor may be running.
"""

import argparse
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from device.cli import options
from dsp.errors import CardiopiError, InputError

if TYPE_CHECKING:
    from device.recorder.export.excerpt import Excerpt
    from device.recorder.history import History, Run


log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_config_option(parser)
    parser.add_argument("--state-dir", type=Path, metavar="DIR", help="the monitor's state")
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
    from device.recorder.history import History
    from device.storage.state_dir import StateDir

    state_dir = options.config_from(args).state_dir
    if state_dir is None:
        raise InputError("name the monitor's state with --state-dir or --config")
    if not state_dir.is_dir():
        raise InputError(f"state_dir: there is no folder {state_dir}")
    folder = StateDir(state_dir).recordings
    count = 0
    try:
        lines = (
            _list(folder, args.patient)
            if args.list
            else _export(History(folder, args.patient), args)
        )
        for line in lines:
            print(line, flush=True)
            count += 1
    except FileExistsError as error:
        raise InputError(f"{error.filename} exists already; choose another --output") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise CardiopiError(f"{error.filename or args.output}: {error.strerror}") from None
    if not count:
        hint = "" if args.list else " for this export; --list shows what is"
        raise InputError(f"nothing is stored in {state_dir}{hint}")
    return 0


def _export(history: "History", args: argparse.Namespace) -> Iterator[Path]:
    from device.recorder.export.edf_file import write_edf
    from device.recorder.export.tables import write_tables
    from device.recorder.export.wfdb_record import write_wfdb
    from device.recorder.layout import make_private

    write = write_edf if args.format == "edf" else write_wfdb
    for stored, excerpts in _selection(history, args):
        make_private(args.output)
        if not excerpts:
            log.warning("%s holds no signal: %s", stored.path.name, _why_no_signal(stored))
        yield from (write(excerpt, args.output) for excerpt in excerpts)
        if not args.episode:
            yield from write_tables(stored, args.output)


def _why_no_signal(stored: "Run") -> str:
    if all(row.ecg_quality == "absent" for row in stored.trends()):
        return "it had no ECG, and sound is stored only with recorder.sound = true"
    return "the size cap has taken it"


def _selection(
    history: "History", args: argparse.Namespace
) -> Iterator[tuple["Run", list["Excerpt"]]]:
    from device.recorder.export.excerpt import excerpts_of

    if not args.episode:
        for number, stored in history.runs().items():
            if args.run_number in (None, number):
                yield stored, excerpts_of(stored, stored.stretches())
    elif (episode := history.episode(args.episode)) and (strip := episode.strip()):
        yield episode.run, excerpts_of(episode.run, [strip])


def _list(folder: Path, only_patient: int | None) -> Iterator[str]:
    from device.recorder.history import History
    from device.recorder.layout import numbered

    for patient in numbered(folder, "patient") if only_patient is None else [only_patient]:
        for number, stored in History(folder, patient).runs().items():
            start = stored.start_time
            when = f"{start:%Y-%m-%d %H:%M:%S} UTC" if start else "at an unknown time"
            yield f"patient {patient}, run {number}, started {when}"
            for alert in stored.alerts():
                if alert.state == "raised":
                    yield f"  {alert.t:9.1f} s  {alert.kind:26}episode {alert.episode}"
