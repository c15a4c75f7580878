"""Monitor a patient from the real sensors."""

import argparse
from collections.abc import Iterator

from device.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_monitor_options(parser)


def run(args: argparse.Namespace) -> int:
    from device.hardware.sensors import sensors_for

    config = options.config_from(args)
    sensors = sensors_for(config)

    from device.cli.outputs import common_outputs
    from device.commands import Submit
    from device.hardware.local_alarm import LocalAlarm
    from device.hardware.watchdog import Watchdog
    from device.identity import device_id_of
    from device.monitor import monitor
    from device.session import Plan
    from device.sink import Sink

    def outputs(submit: Submit) -> Iterator[Sink]:
        yield LocalAlarm(config, submit)
        yield Watchdog()
        yield from common_outputs(config, args.json, submit, live=True)

    monitor(Plan(config, device_id_of(config), sensors, outputs))
    return 0
