"""Give the result of each recording, with no broker."""

import argparse
import contextlib
import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from device.cli import options
from device.cli.main import BAD_INPUT
from dsp.errors import InputError

if TYPE_CHECKING:
    from device.config import Config
    from device.recorder.stored_recording import StoredRecording
    from device.report.document import Report
    from drivers.recording import Recording
    from dsp.ecg.rhythm import Event

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "records",
        nargs="+",
        metavar="RECORD",
        help="WFDB, EDF, WAV, FLAC, text, beat times, or a monitor's state directory",
    )
    options.add_record_options(parser)
    options.add_config_option(parser)
    parser.add_argument("--preset", choices=("adult", "child"), help="of the alarm limits")
    options.add_research_option(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON line per record")
    parser.add_argument(
        "--report", type=Path, metavar="FILE.html", help="also draw it, in one file"
    )


def run(args: argparse.Namespace) -> int:
    config = options.config_from(args)
    report = None
    if args.report:
        from device.report.document import Report

        report = Report(args.report)
    status = 0
    for record in args.records:
        try:
            _analyze(Path(record), args, config, report)
        except InputError as error:
            status = BAD_INPUT
            log.error("%s", error)
            if args.json:
                print(json.dumps({"record": record, "error": str(error)}), flush=True)
            if report:
                report.failures.append(str(error))
    if report and report.chapters:
        report.write()
        log.info("the report is in %s", report.path)
    return status


def _analyze(
    path: Path, args: argparse.Namespace, config: "Config", report: "Report | None"
) -> None:
    from drivers.files import open_recording
    from drivers.recording import BeatSeries

    marks: list[Event] = []
    recording: Recording | BeatSeries
    if path.is_dir() and any((path / name).exists() for name in ("recordings", "lock")):
        recording, config = _open_state(path, config, keeps_limits=bool(args.preset))
        marks = recording.marks
    else:
        recording = open_recording(path, signal=args.signal, rate_hz=args.rate, lead=args.lead)

    from device.analysis import analyze
    from device.cli import results
    from device.cli.terminal import Progress

    duration_s = (
        recording.times_s[-1] if isinstance(recording, BeatSeries) else recording.duration_s
    )
    with contextlib.closing(Progress(recording.name, duration_s)) as progress:
        if report:
            from device.report.content import chapter_of
            from device.report.evidence import Evidence

            evidence = Evidence(config.screening)
            analysis = analyze(recording, config, [progress, evidence], marks)
            report.chapters.append(chapter_of(recording, analysis, evidence, config))
        else:
            analysis = analyze(recording, config, [progress], marks)
    research = config.screening.show_research
    print(
        results.as_json(analysis) if args.json else results.as_text(analysis, research), flush=True
    )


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
