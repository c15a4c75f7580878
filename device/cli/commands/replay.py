"""Play a recording through the whole firmware."""

import argparse
import math
import sys
from collections.abc import Iterator
from pathlib import Path

from device.cli import options
from device.cli.main import FAILED, KILLED_BY
from dsp.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", type=Path, metavar="RECORD", help="a file with an ECG or a sound")
    options.add_speed_option(parser)
    options.add_record_options(parser)
    options.add_monitor_options(parser)


def run(args: argparse.Namespace) -> int:
    from drivers.recording import BeatSeries, read_from

    recording = options.recording_from(args.record, args)
    if isinstance(recording, BeatSeries):
        raise InputError(f"{args.record} holds beat times and no signal to play; use `analyze`")
    config = options.config_from(args)

    from device.cli.outputs import common_outputs
    from device.cli.terminal import Progress, say
    from device.commands import Submit
    from device.running.monitor import monitor
    from device.running.session import Plan
    from device.sink import Sink
    from device.user_text import printable
    from drivers.replay import Replay

    if not args.json:
        say(printable(f"Read: {'; '.join(map(str, read_from(recording)))}"))

    def outputs(submit: Submit) -> Iterator[Sink]:
        yield from common_outputs(config, args.json, submit)
        if not args.json or not sys.stdout.isatty():
            yield Progress(recording.name, recording.duration_s)

    plan = Plan(
        config,
        config.device_id or "replay",
        Replay(recording, args.speed),
        outputs,
        flat_out=args.speed == math.inf,
        start_time=recording.start_time,
    )
    ending = monitor(plan)
    if ending.stopped_by:
        return KILLED_BY + ending.stopped_by
    return FAILED if ending.alerts_dropped else 0
