"""`analyze`: studies each record, prints what it found, and writes the files asked for."""

import argparse
import contextlib
import json
import logging
import sys
from collections.abc import Callable, Generator, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from device.analysis import Analysis
from device.cli import batch, options, results
from device.cli.main import BAD_INPUT
from device.cli.subject import Subject, panel_of
from device.config import Config
from device.messages import Listen
from device.report.output_file import PAGES, OutputFile
from device.research.features import FeatureMeans, features_csv
from drivers.files.folders import records_in
from dsp.errors import InputError

if TYPE_CHECKING:
    from device.report.content import Chapter

log = logging.getLogger(__name__)

SUFFIXES = {"report": PAGES, "fhir": (".json",), "features": (".csv",)}


class Outcome(NamedTuple):
    text: Iterable[str]
    chapter: "Chapter | None"
    resources: list[dict[str, Any]]
    features: dict[str, float]


def run_analyses(args: argparse.Namespace, config: Config) -> int:
    files = {
        name: OutputFile(f"--{name}", path, suffixes)
        for name, suffixes in SUFFIXES.items()
        if (path := getattr(args, name))
    }
    if args.visit:
        from device.cli.visits import judge_visits

        if other := next((n for n in ("labels", "fhir", "features") if getattr(args, n)), None):
            raise InputError(f"--{other} is for recordings one by one; leave out --visit")
        if args.patient and not all(options.is_state(Path(each)) for each in args.records):
            raise InputError("--patient needs a monitor's state directory")
        return judge_visits(args, config, files.get("report"), partial(_hear, args, config))
    records = _records(args, files.values())
    done, failures = [], []
    with contextlib.closing(_outcomes(records, args, config)) as outcomes:
        for record, outcome in zip(records, outcomes, strict=True):
            if isinstance(outcome, InputError):
                _refuse(record, outcome, args)
                failures.append(str(outcome))
            else:
                _print(outcome.text)
                done.append((record, outcome._replace(text=())))
    if done:
        _write(files, done, failures)
    return BAD_INPUT if failures else 0


def _records(args: argparse.Namespace, written: Iterable[OutputFile]) -> list[str]:
    outputs = {file.path.resolve() for file in written}
    if taken := [each for each in args.records if Path(each).resolve() in outputs]:
        raise InputError(f"{taken[0]} is named both as a record and as a file to write")
    records = []
    for record in args.records:
        if Path(record).is_dir() and not options.is_state(Path(record)):
            records += [str(p) for p in records_in(Path(record)) if p.resolve() not in outputs]
        else:
            records.append(record)
    if args.labels and len(records) > 1:
        raise InputError("--labels belongs to one recording; give that one alone")
    return records


def _write(
    files: dict[str, OutputFile], done: list[tuple[str, Outcome]], failures: list[str]
) -> None:
    if file := files.get("features"):
        file.save(features_csv([(record, outcome.features) for record, outcome in done]))
        log.info("the features are in %s", file.path)
    if file := files.get("report"):
        from device.report.document import report_html

        file.save_page(report_html([each.chapter for _, each in done if each.chapter], failures))
        log.info("the report is in %s", file.path)
    if file := files.get("fhir"):
        from device.report.fhir import bundle_json

        file.save(bundle_json([resource for _, each in done for resource in each.resources]))
        log.info("the bundle is in %s", file.path)


def _outcomes(
    records: list[str], args: argparse.Namespace, config: Config
) -> Generator[Outcome | InputError, None, None]:
    def work(number: int, tell: Callable[[float], None] | None = None) -> Outcome | InputError:
        try:
            return _outcome(Subject(Path(records[number]), args), args, config, tell)
        except InputError as error:
            return error

    if (count := len(records)) == 1:
        yield work(0)
    else:
        yield from batch.in_order(work, count, min(count, args.jobs or batch.usable_cores()))


def _outcome(
    subject: Subject,
    args: argparse.Namespace,
    config: Config,
    tell: Callable[[float], None] | None,
) -> Outcome:
    labelling = None
    if args.labels:
        from device.review.reading import read_labelling

        labelling = read_labelling(args.labels, subject.recording)
    elif subject.review_path.is_file():
        log.warning("its corrections are left out without --labels %s", subject.review_path)
    means = FeatureMeans(panel_of(config.screening.methods))
    is_drawn = bool(args.report or args.fhir)
    study = subject.study(config, labelling, is_drawn, [means] * bool(args.features), tell)
    chapter, resources = study.chapter() if is_drawn else None, []
    if chapter and args.fhir:
        from device.report.fhir import resources_of

        resources = resources_of(study.analysis, chapter)
    text = _text_of(study.analysis, args, config)
    return Outcome(["".join(text)] if tell else text, chapter, resources, means.features())


def _text_of(analysis: Analysis, args: argparse.Namespace, config: Config) -> Iterable[str]:
    if args.json:
        return results.json_pieces(analysis)
    return [results.as_text(analysis, config.screening.show_research)]


def _print(pieces: Iterable[str]) -> None:
    sys.stdout.writelines(pieces)
    print(flush=True)


def _hear(args: argparse.Namespace, config: Config, number: int, path: Path) -> Listen | None:
    from device.report.visit_files import listen_to

    try:
        study = Subject(path, args).study(config, is_drawn=True)
    except InputError as error:
        _refuse(str(path), error, args)
        return None
    if args.json or study.analysis.alerts:
        _print(_text_of(study.analysis, args, config))
    assert study.evidence
    return listen_to(number, study.analysis, study.evidence)


def _refuse(record: str, error: InputError, args: argparse.Namespace) -> None:
    log.error("%s", error)
    if args.json:
        print(json.dumps({"record": record, "error": str(error)}), flush=True)
