"""Check the sensors, models, storage, clock, power and outputs, and say how to mend each fault."""

import argparse
import contextlib
import dataclasses
import json
import logging
import os
from collections.abc import Iterator
from pathlib import Path

from device.cli import options
from device.cli.main import FAILED
from dsp.errors import InputError

INSTALLED_CONFIG = Path("/etc/cardiopi/cardiopi.toml")
# A screening needs 12 s of sound, and a driver 4 s to check its rate.
LISTEN_S, SHORTEST_LISTEN_S, LONGEST_LISTEN_S = 16, 6, 600

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_config_option(parser)
    options.add_broker_option(parser)
    options.add_state_option(parser)
    parser.add_argument("--json", action="store_true", help="print each check as a JSON line")
    parser.add_argument(
        "--seconds",
        type=float,
        default=LISTEN_S,
        metavar="S",
        help=f"to measure (default: {LISTEN_S})",
    )
    parser.add_argument(
        "--report",
        type=Path,
        nargs="?",
        const=Path("cardiopi-report.json"),
        metavar="FILE",
        help="also write a file to attach to a bug report (default: cardiopi-report.json)",
    )
    parser.add_argument(
        "--with-signal", action="store_true", help="put the measured ECG and sound in that file"
    )


def run(args: argparse.Namespace) -> int:
    if not SHORTEST_LISTEN_S <= args.seconds <= LONGEST_LISTEN_S:
        raise InputError(f"--seconds takes {SHORTEST_LISTEN_S} to {LONGEST_LISTEN_S}")
    if args.with_signal and not args.report:
        raise InputError("--with-signal needs --report")
    if args.config is None and os.path.lexists(INSTALLED_CONFIG):
        log.info("using %s", INSTALLED_CONFIG)
        args.config = INSTALLED_CONFIG
    config = options.config_from(args)

    from device.doctor.report import new_report, write_report
    from device.doctor.result import Result
    from device.doctor.sensor_checks import SensorChecks
    from device.doctor.system_checks import check_alarm_outputs, check_system

    sensors = SensorChecks(config, args.seconds)
    results: list[Result] = []

    def checks() -> Iterator[Result]:
        yield from sensors
        yield from check_system(config)
        yield check_alarm_outputs(config, results)

    report = new_report(args.report, args.with_signal) if args.report else contextlib.nullcontext()
    with report as file:
        for result in checks():
            results.append(result)
            if args.json:
                print(json.dumps(dataclasses.asdict(result)), flush=True)
            else:
                grade = result.grade.upper() if result.grade == "failed" else result.grade
                print(f"{grade:<8} {result.check:<16} {result.detail}", flush=True)
        if file:
            write_report(file, config, results, sensors.heard, args.with_signal)
            log.info("wrote %s, with%s the signals", args.report, "" if args.with_signal else "out")
    return FAILED if any(result.grade == "failed" for result in results) else 0
