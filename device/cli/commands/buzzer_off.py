"""Switch the buzzer and the LED off. The service does so whenever the monitor has ended."""

import argparse
from contextlib import ExitStack

from device.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_config_option(parser)


def run(args: argparse.Namespace) -> int:
    from drivers.sensors.gpio import Output

    config = options.config_from(args)
    for pin in (config.local_alarm.buzzer_pin, config.local_alarm.led_pin):
        if pin is not None:
            with ExitStack() as resources:  # A released line keeps its level.
                Output(resources, config.gpio.chip_label, pin, high=False)
    return 0
