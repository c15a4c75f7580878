"""Give the result of each recording, with no broker."""

import argparse
import contextlib
import importlib
import json
import logging
import sys
from collections.abc import Callable, Generator, Iterable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from device.cli import options
from device.cli.main import BAD_INPUT
from dsp.errors import InputError

if TYPE_CHECKING:
    from device.analysis import Analysis
    from device.config import Config
    from device.messages import Listen
    from device.recorder.stored_recording import StoredRecording
    from device.report.content import Chapter
    from device.report.document import Report
    from device.report.evidence import Evidence
    from device.screening.panel import Panel
    from drivers.recording import Recording
    from dsp.ecg.rhythm import Event

log = logging.getLogger(__name__)

Outcome = tuple[Iterable[str], "Chapter | None"] | InputError  # What to print, and what to draw.


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "records",
        nargs="+",
        metavar="RECORD",
        help="WFDB, EDF, WAV, FLAC, text, beat times, or a monitor's state directory",
    )
    options.add_record_options(parser)
    options.add_config_option(parser)
    parser.add_argument("--preset", choices=("adult", "child"), help="of the limits and the screen")
    parser.add_argument(
        "--visit", action="store_true", help="the records are the spots of one person"
    )
    options.add_research_option(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON line per record")
    parser.add_argument(
        "--report", type=Path, metavar="FILE.html", help="also draw it; with --visit, the slip"
    )
    parser.add_argument(
        "--jobs", type=_count, metavar="N", help="records at once (default: one for each core)"
    )


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"give a whole number from 1, not {text!r}")
    return int(text)


def run(args: argparse.Namespace) -> int:
    config = options.config_from(args)
    if args.preset:
        screening = config.screening.model_copy(update={"age": args.preset})
        config = config.model_copy(update={"screening": screening})
    report = None
    if args.report:
        from device.report.document import Report

        report = Report(args.report)
    if args.visit:
        return _visit(args, config, report)
    status = 0
    with contextlib.closing(_outcomes(args, config)) as outcomes:
        for record, outcome in zip(args.records, outcomes, strict=True):
            if isinstance(outcome, InputError):
                status = _refuse(record, outcome, args)
                if report:
                    report.failures.append(str(outcome))
                continue
            _print(outcome[0])
            if report and outcome[1]:
                report.chapters.append(outcome[1])
    if report and report.chapters:
        report.write()
        log.info("the report is in %s", report.path)
    return status


def _outcomes(args: argparse.Namespace, config: "Config") -> Generator[Outcome, None, None]:
    def work(number: int, tell: Callable[[float], None] | None = None) -> Outcome:
        try:
            analysis, chapter = _analyze(Path(args.records[number]), args, config, None, tell)
        except InputError as error:
            return error
        text = _text_of(analysis, args, config)
        return ["".join(text)] if tell else text, chapter

    if (count := len(args.records)) == 1:
        yield work(0)
        return
    for module in ("drivers.files", "device.cli.results"):  # Once, for all the workers.
        importlib.import_module(module)
    from device.cli import batch

    yield from batch.in_order(work, count, min(count, args.jobs or batch.usable_cores()))


def _text_of(analysis: "Analysis", args: argparse.Namespace, config: "Config") -> Iterable[str]:
    from device.cli import results

    if args.json:
        return results.json_pieces(analysis)
    return [results.as_text(analysis, config.screening.show_research)]


def _print(pieces: Iterable[str]) -> None:
    sys.stdout.writelines(pieces)
    print(flush=True)


def _visit(args: argparse.Namespace, config: "Config", report: "Report | None") -> int:
    """A file that cannot be read is a spot that was not judged."""
    from device.report import visit_files
    from device.report.evidence import Evidence
    from device.visit import slip
    from device.wording import visits

    status, listens = 0, []
    for number, path in enumerate(map(Path, args.records), 1):
        if _is_state(path):
            if len(args.records) > 1 or not (listens := _stored_listens(path)):
                raise InputError(f"--visit: give {path} alone, once it holds a visit")
            continue
        try:
            evidence = Evidence(config.screening)
            analysis = _analyze(path, args, config, evidence)[0]
            if args.json or analysis.alerts:
                _print(_text_of(analysis, args, config))
            listens.append(visit_files.listen_to(number, analysis, evidence, config.screening.age))
        except InputError as error:
            status = _refuse(args.records[number - 1], error, args)
            listens.append(visit_files.unheard(number, path.stem, "the file cannot be read"))
    visit = visit_files.visit_of_files(config.device_id or "analysis", listens)
    words = "\n".join((visits.describe_visit(visit), *visits.describe_spots(visit)))
    print(visit.model_dump_json() if args.json else words, flush=True)
    if report:
        report.save(slip.slip_html(visit))
        log.info("the slip is in %s", report.path)
    return status


def _refuse(record: str, error: InputError, args: argparse.Namespace) -> int:
    log.error("%s", error)
    if args.json:
        print(json.dumps({"record": record, "error": str(error)}), flush=True)
    return BAD_INPUT


def _analyze(
    path: Path,
    args: argparse.Namespace,
    config: "Config",
    visit_evidence: "Evidence | None" = None,
    tell: Callable[[float], None] | None = None,
) -> tuple["Analysis", "Chapter | None"]:
    """`tell` is given the share that is done, in place of a bar."""
    from drivers.files import open_recording
    from drivers.recording import BeatSeries

    marks: list[Event] = []
    recording: Recording | BeatSeries
    if _is_state(path):
        recording, config = _open_state(path, config, keeps_limits=bool(args.preset))
        marks = recording.marks
    else:
        recording = open_recording(path, signal=args.signal, rate_hz=args.rate, lead=args.lead)

    from device.analysis import analyze
    from device.cli.batch import ShareDone
    from device.cli.terminal import Progress

    duration_s = (
        recording.times_s[-1] if isinstance(recording, BeatSeries) else recording.duration_s
    )
    panel = _panel_of(config.screening.methods)
    progress = ShareDone(tell, duration_s) if tell else Progress(recording.name, duration_s)
    with contextlib.closing(progress):
        if visit_evidence or not args.report:
            sinks = [progress, *filter(None, [visit_evidence])]
            return analyze(recording, config, sinks, marks, is_spooled=True, panel=panel), None
        from device.report.content import chapter_of
        from device.report.evidence import Evidence

        evidence = Evidence(config.screening)
        sinks = [progress, evidence]
        analysis = analyze(recording, config, sinks, marks, is_spooled=True, panel=panel)
        listens = _stored_listens(path) if _is_state(path) else []
        return analysis, chapter_of(recording, analysis, evidence, config, listens)


@cache
def _panel_of(methods: tuple[str, ...]) -> "Panel":
    from device.screening.panel import Panel

    return Panel(methods)


def _is_state(path: Path) -> bool:
    return path.is_dir() and any((path / name).exists() for name in ("recordings", "lock"))


def _stored_listens(path: Path) -> list["Listen"]:
    from device.recorder.layout import patient_folder
    from device.visit.store import read_listens

    try:
        return read_listens(patient_folder(path / "recordings"))
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None


def _open_state(
    path: Path, config: "Config", keeps_limits: bool
) -> tuple["StoredRecording", "Config"]:
    """The current patient's signal, under the limits that were last set for them."""
    from device.recorder.history import History
    from device.recorder.stored_recording import StoredRecording

    try:
        history = History(path / "recordings")
        recording = StoredRecording(history)
        settings = [each for run in history.runs().values() for each in run.settings()]
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None
    if settings and not keeps_limits:
        known = settings[-1].limits.keys() & type(config.limits).model_fields.keys()
        limits = config.limits.model_validate({key: settings[-1].limits[key] for key in known})
        config = config.model_copy(update={"limits": limits})
    return recording, config
