"""Give the result of each recording, with no broker."""

import argparse
from pathlib import Path

from device.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "records",
        nargs="+",
        metavar="RECORD",
        help="a recording, a folder of them, or a monitor's state directory",
    )
    options.add_reading_options(parser)
    parser.add_argument(
        "--visit", action="store_true", help="give a verdict for each person's spots"
    )
    parser.add_argument(
        "--one-person", action="store_true", help="with --visit: whatever the files are named"
    )
    parser.add_argument(
        "--labels", type=Path, metavar="FILE", help="a saved review, or WFDB annotations"
    )
    options.add_research_option(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON line per record")
    parser.add_argument(
        "--report",
        type=Path,
        metavar="FILE",
        help="also draw it, as .html or .pdf; with --visit, the slip",
    )
    parser.add_argument("--fhir", type=Path, metavar="FILE.json", help="also a FHIR R4 Bundle")
    parser.add_argument(
        "--features", type=Path, metavar="FILE.csv", help="also every method's features"
    )
    options.add_jobs_option(parser)


def run(args: argparse.Namespace) -> int:
    from device.cli.analyses import run_analyses

    return run_analyses(args, options.config_from(args))
