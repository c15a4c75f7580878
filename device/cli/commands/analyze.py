"""Give the result of each recording, with no broker."""

import argparse
import contextlib
import importlib
import json
import logging
import sys
from collections.abc import Callable, Generator, Iterable
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from device.cli import options
from device.cli.main import BAD_INPUT
from dsp.errors import InputError

if TYPE_CHECKING:
    from device.analysis import Analysis
    from device.config import Config
    from device.messages import Listen
    from device.report.content import Chapter
    from device.report.evidence import Evidence
    from device.screening.panel import Panel
    from device.stay import Stay
    from drivers.recording import Recording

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
    parser.add_argument("--preset", choices=("adult", "child"), help="the age (default: adult)")
    parser.add_argument(
        "--patient",
        type=options.count,
        metavar="N",
        help="of a state directory (default: the present)",
    )
    parser.add_argument(
        "--visit", action="store_true", help="give a verdict for each person's spots"
    )
    parser.add_argument(
        "--one-person", action="store_true", help="with --visit: whatever the files are named"
    )
    options.add_research_option(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON line per record")
    parser.add_argument(
        "--report", type=Path, metavar="FILE.html", help="also draw it; with --visit, the slip"
    )
    options.add_jobs_option(parser)


def run(args: argparse.Namespace) -> int:
    config = options.config_from(args)
    if args.patient and not all(_is_state(Path(record)) for record in args.records):
        raise InputError("--patient needs a monitor's state directory")
    report = None
    if args.report:
        from device.report.document import Report

        report = Report(args.report)
    if args.visit:
        from device.cli.visits import judge_visits

        return judge_visits(args, config, report, partial(_hear, args, config))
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
            analysis, _, chapter = _analyze(Path(args.records[number]), args, config, tell)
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


def _hear(args: argparse.Namespace, config: "Config", number: int, path: Path) -> "Listen | None":
    from device.report.visit_files import listen_to

    try:
        analysis, evidence, _ = _analyze(path, args, config)
    except InputError as error:
        _refuse(str(path), error, args)
        return None
    if args.json or analysis.alerts:
        _print(_text_of(analysis, args, config))
    assert evidence
    return listen_to(number, analysis, evidence)


def _refuse(record: str, error: InputError, args: argparse.Namespace) -> int:
    log.error("%s", error)
    if args.json:
        print(json.dumps({"record": record, "error": str(error)}), flush=True)
    return BAD_INPUT


def _analyze(
    path: Path,
    args: argparse.Namespace,
    config: "Config",
    tell: Callable[[float], None] | None = None,
) -> tuple["Analysis", "Evidence | None", "Chapter | None"]:
    """`tell` is given the share that is done, in place of a bar."""
    from drivers.recording import BeatSeries

    recording: Recording | BeatSeries
    if _is_state(path):
        with _reading(path):
            stay = _stay_in(path, args)
            recording = stored = stay.open_recording()
    else:
        stay = None
        recording = options.recording_from(path, args)
    from device.analysis import analyze
    from device.cli.batch import ShareDone
    from device.cli.terminal import Progress

    duration_s = (
        recording.times_s[-1] if isinstance(recording, BeatSeries) else recording.duration_s
    )
    panel, evidence = _panel_of(config.screening.methods), None
    if args.report or args.visit:
        from device.report.evidence import Evidence

        evidence = Evidence(config.screening, duration_s)
    progress = ShareDone(tell, duration_s) if tell else Progress(recording.name, duration_s)
    with contextlib.closing(progress):
        sinks = [progress, *filter(None, [evidence])]
        if stay:
            analysis = stay.analyze(stored, config, sinks, panel)
        else:
            analysis = analyze(recording, config, sinks, is_spooled=True, panel=panel)
        if not stay and analysis.heart_rate_bpm is None:
            _advise(path, args, analysis)
        if args.visit or evidence is None:
            return analysis, evidence, None
        from device.report.content import chapter_of

        return analysis, evidence, chapter_of(recording, analysis, evidence, config, stay)


def _advise(path: Path, args: argparse.Namespace, analysis: "Analysis") -> None:
    from device.cli.advice import other_signal

    tried = {"rr", *(read.signal for read in analysis.read)}
    if advice := other_signal(path, tried, args.rate, args.lead):
        log.warning("%s: no heart was found, but %s", path, advice)


@cache
def _panel_of(methods: tuple[str, ...]) -> "Panel":
    from device.screening.panel import Panel

    return Panel(methods)


def _is_state(path: Path) -> bool:
    return path.is_dir() and any((path / name).exists() for name in ("recordings", "lock"))


def _stay_in(path: Path, args: argparse.Namespace) -> "Stay":
    from device.stay import Stay
    from device.storage.state_dir import StateDir

    return Stay(StateDir(path), args.patient, args.preset)


@contextlib.contextmanager
def _reading(path: Path) -> Generator[None, None, None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None
