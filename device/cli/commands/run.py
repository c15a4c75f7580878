"""Monitor a patient from the real sensors."""

import argparse
import logging
from collections.abc import Iterator

from device.cli import options

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_monitor_options(parser)


def run(args: argparse.Namespace) -> int:
    from device.hardware.sensors import sensors_for

    config = options.config_from(args)
    sensors = sensors_for(config)
    if config.local_alarm.buzzer_pin is None and not (config.web.http or config.mqtt.broker):
        log.warning("nothing can sound an alarm: there is no buzzer, page or broker")

    from device.alarms.faults import LastingLoss, PowerFault
    from device.alarms.rule import Rule
    from device.cli.outputs import common_outputs
    from device.commands import Submit
    from device.hardware.local_alarm import LocalAlarm
    from device.hardware.power import PowerWatch
    from device.hardware.watchdog import Watchdog
    from device.running.identity import device_id_of
    from device.running.monitor import monitor
    from device.running.session import Plan
    from device.sink import Sink

    power: PowerWatch  # Each patient's session has its own.

    def outputs(submit: Submit) -> Iterator[Sink]:
        nonlocal power
        yield (power := PowerWatch())
        yield LocalAlarm(config.local_alarm, config.gpio.chip_label, submit, config.limits.is_worn)
        yield Watchdog()
        yield from common_outputs(config, args.json, submit, live=True)

    def rules() -> Iterator[Rule]:
        yield PowerFault(config.limits, lambda: power.latest.fault)
        yield LastingLoss(config.limits, lambda: sensors.ecg_bulletin.lasting_loss.text)

    plan = Plan(
        config,
        device_id_of(config),
        sensors,
        outputs,
        board_rules=rules,
        battery_percent=lambda: power.latest.battery_percent,
    )
    monitor(plan)
    return 0
