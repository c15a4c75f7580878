"""Check the monitor against annotations, a plan of expected alarms, or bench waveforms.

It exits with 0 if every case passes, 1 if one fails, and 2 if one cannot be played.
"""

import argparse
import contextlib
import logging
import os
from collections.abc import Callable, Generator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING

from device.cli import options
from device.cli.main import BAD_INPUT, FAILED
from dsp.errors import InputError

if TYPE_CHECKING:
    from device.verify.trial import Outcome, Trial

log = logging.getLogger(__name__)

EXAMPLE = Path(__file__).parents[2] / "verify" / "example.toml"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("targets", nargs="*", type=Path, metavar="PLAN.toml|RECORD|FOLDER")
    add("--reference", metavar="SUFFIX", help="score each record against these annotations, as atr")
    add(
        "--from-s",
        type=options.seconds,
        metavar="SECONDS",
        help="start scoring here (default: 300)",
    )
    add("--standard", action="store_true", help="play the bench waveforms")
    add("--example", action="store_true", help="print a plan to start from")
    add(
        "--case", action="append", metavar="NAME", help="only the cases of this name; * matches all"
    )
    add("--through", metavar="CHIP", help="pass the ECG through this chip's emulator and driver")
    options.add_record_options(parser)
    options.add_config_option(parser)
    options.add_jobs_option(parser)
    add("--json", action="store_true", help="print one JSON line per case")
    add("--junit", type=Path, metavar="FILE", help="also write the results for CI")
    add("--report", type=Path, metavar="FILE.html", help="also draw the strip of each miss")
    add("--baseline", type=Path, metavar="FILE", help="fail on whatever is worse than in this")
    add("--save-baseline", type=Path, metavar="FILE", help="keep these results")
    add(
        "--write-signal",
        type=Path,
        metavar="FILE",
        help="write a case's ECG as .wav or .csv, and stop",
    )
    options.add_broker_option(parser)
    add("--device-id", metavar="ID", help="check this running monitor against one case")
    add(
        "--zero-t",
        type=options.seconds,
        metavar="T",
        help="its t when the signal starts (default: now)",
    )


def run(args: argparse.Namespace) -> int:
    if args.example:
        print(EXAMPLE.read_text(), end="")
        return 0
    from device.verify import output, standard
    from device.verify.baseline import Baseline
    from device.verify.trial import Outcome

    trials = _trials(args)
    if args.write_signal:
        from device.verify.generator import write_signal

        print(write_signal(_only(trials, "--write-signal").recording(), args.write_signal))
        return 0
    _check_outputs(args, trials)
    baseline, names = args.baseline and Baseline.read(args.baseline), [t.case.name for t in trials]
    if baseline and (new := [name for name in names if name not in baseline.cases]):
        log.warning("not in the baseline, and so not compared: %s", ", ".join(new))
    outcomes = []
    with contextlib.closing(_outcomes(trials, args)) as coming:
        for trial, outcome in zip(trials, coming, strict=True):
            outcome.worse = list(baseline.worse_in(outcome)) if baseline else []
            outcomes.append(outcome)
            _show(outcome, trial, args)
    for name in baseline.cases.keys() - names if baseline and not args.case else ():
        outcomes.append(Outcome(name, worse=["the case is gone"]))
        _show(outcomes[-1], None, args)
    disclosed = [standard.table_of(outcomes)] if args.standard else []
    if not args.json:
        for table in disclosed:
            print("", *output.aligned(table, left=3), sep="\n")
        for table in output.score_tables(outcomes):
            print("", *output.aligned(table), sep="\n")
        print(f"\n{output.summary(outcomes)}")
    _save(outcomes, disclosed, args)
    if any(outcome.error for outcome in outcomes):
        return BAD_INPUT
    return 0 if all(outcome.passed for outcome in outcomes) else FAILED


def _trials(args: argparse.Namespace) -> list["Trial"]:
    from device.verify.gathering import gather
    from drivers.sensors.front_ends import NAMES

    if args.through not in (None, *NAMES):
        raise InputError(f"--through takes {', '.join(NAMES)}, not {args.through!r}")
    if not (args.targets or args.standard):
        raise InputError("give a plan, records with --reference, or --standard")
    if not (args.reference or args.write_signal) and any(
        p.suffix.lower() != ".toml" for p in args.targets
    ):
        raise InputError("a record is scored against annotations: name them, as --reference atr")
    given = {"through": args.through, "score_from_s": args.from_s}
    reading = {
        "reference": args.reference,
        "signal": args.signal,
        "rate_hz": args.rate,
        "lead": args.lead,
    }
    keys = {"mqtt.broker": args.broker, "screening.spot": args.spot}
    trials = gather(args.targets, args.standard, given, reading, args.config, keys)
    for pattern in args.case or ():
        if not any(_is_named(trial, pattern) for trial in trials):
            raise InputError(f"--case: none is named {pattern!r}")
    return [t for t in trials if not args.case or any(_is_named(t, name) for name in args.case)]


def _is_named(trial: "Trial", pattern: str) -> bool:
    return trial.case.name == pattern or fnmatchcase(trial.case.name, pattern)


def _only(trials: Sequence["Trial"], option: str) -> "Trial":
    if len(trials) > 1:
        raise InputError(
            f"{option} takes one case: choose it, as with --case {trials[0].case.name!r}"
        )
    return trials[0]


def _check_outputs(args: argparse.Namespace, trials: Sequence["Trial"]) -> None:
    """Before the work, which may take hours. A name that is left out must cost no recording."""
    inputs = {p.resolve() for p in (args.config, *(t.case.record for t in trials)) if p}
    for option, path, suffix in (
        ("--junit", args.junit, ".xml"),
        ("--report", args.report, ".html"),
        ("--save-baseline", args.save_baseline, ".json"),
    ):
        if path is None:
            continue
        if (path.exists() and path.suffix.lower() != suffix) or path.resolve() in inputs:
            raise InputError(f"{option} would write over {path}; give a new name in {suffix}")
        if path.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(f"{option}: {path} cannot be written")
    if args.report:
        from device.report.output_file import PAGES, OutputFile

        OutputFile("--report", args.report, PAGES)


def _outcomes(
    trials: Sequence["Trial"], args: argparse.Namespace
) -> Generator["Outcome", None, None]:
    from device.cli import batch

    if args.broker or args.device_id:
        from device.config import DEVICE_ID
        from device.verify.live import Listener

        trial = _only(trials, "--broker")
        if not (trial.config.mqtt.broker and DEVICE_ID.fullmatch(args.device_id or "")):
            raise InputError("a running monitor is named by --broker URL and --device-id ID")
        yield Listener(trial, args.device_id, args.zero_t).listen()
        return

    def work(number: int, tell: Callable[[float], None]) -> "Outcome":
        return trials[number].run(tell, with_strips=bool(args.report))

    yield from batch.in_order(
        work, len(trials), min(len(trials), args.jobs or batch.usable_cores())
    )


def _show(outcome: "Outcome", trial: "Trial | None", args: argparse.Namespace) -> None:
    """Where a table follows, only what fails gets lines of its own."""
    from device.verify import output

    case = trial and trial.case
    if args.json:
        record = case.record.name.removesuffix(".hea") if case and case.record else outcome.name
        print(output.as_json(outcome, record), flush=True)
    elif not outcome.passed or (outcome.checks and not (trial and trial.waveform)):
        print(*output.as_lines(outcome), sep="\n", flush=True)


def _save(
    outcomes: Sequence["Outcome"], tables: list[list[list[str]]], args: argparse.Namespace
) -> None:
    from device.verify import output
    from device.verify.baseline import Baseline

    title = ", ".join([*(path.name for path in args.targets), *["standard"] * args.standard])
    if args.junit:
        args.junit.write_bytes(output.as_junit(title, outcomes))
    if args.save_baseline:
        played = [outcome for outcome in outcomes if outcome.duration_s]
        args.save_baseline.write_text(Baseline.of(played).model_dump_json(indent=1) + "\n", "utf-8")
    if args.report:
        from device.report.output_file import PAGES, OutputFile
        from device.verify.report import report_html

        OutputFile("--report", args.report, PAGES).save_page(report_html(title, outcomes, tables))
