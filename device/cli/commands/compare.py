"""Say what has changed between one patient's recordings."""

import argparse
import json
import logging
from pathlib import Path

from device.cli import options

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("before", metavar="BEFORE", help="the first recording")
    parser.add_argument("after", nargs="+", metavar="AFTER", help="later ones, oldest first")
    options.add_reading_options(parser)
    parser.add_argument(
        "--json", action="store_true", help="print a line for each, and then the changes"
    )
    parser.add_argument("--report", type=Path, metavar="FILE", help="draw it, as .html or .pdf")


def run(args: argparse.Namespace) -> int:
    from device.cli.subject import Subject
    from device.report.output_file import PAGES, OutputFile
    from device.research.comparison import BeatKeeper, compare
    from device.user_text import printable

    config = options.config_from(args)
    murmur = config.screening.model_copy(update={"methods": ("murmur",)})
    report = args.report and OutputFile("--report", args.report, PAGES)
    subjects = [Subject(Path(record), args) for record in (args.before, *args.after)]
    is_named_apart = len({subject.recording.name for subject in subjects}) == len(subjects)
    studied = []
    for subject in subjects:
        keeper = BeatKeeper()
        study = subject.study(config.model_copy(update={"screening": murmur}), sinks=[keeper])
        name = subject.recording.name if is_named_apart else str(subject.path)
        studied.append((printable(name), study.analysis, keeper.table.rows()))
    comparison = compare(studied)
    if args.json:
        print(*map(json.dumps, comparison.as_json_lines()), sep="\n")
    else:
        rows = comparison.table()
        widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
        lines = ("".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        print(*lines, *comparison.notes(), sep="\n")
    if report:
        from device.research.comparison_page import comparison_html

        report.save_page(comparison_html(comparison))
        log.info("the comparison is in %s", report.path)
    return 0
