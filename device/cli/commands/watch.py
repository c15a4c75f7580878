"""Print the alerts and vitals of every device on a broker."""

import argparse
import contextlib
import queue
import signal

from device.cli import options
from dsp.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_broker_option(parser)
    options.add_config_option(parser)
    parser.add_argument("--json", action="store_true", help="print each message as a JSON line")
    options.add_research_option(parser)


def run(args: argparse.Namespace) -> int:
    from device.cli.terminal import Account, JsonLines
    from device.messages import Message
    from device.mqtt.subscriber import ALARMS, FINDINGS, Subscriber

    config = options.config_from(args)
    settings = config.mqtt
    if settings.broker is None:
        raise InputError("name the broker with --broker mqtt://HOST:PORT")
    printer = JsonLines() if args.json else Account(True, config.screening.show_research)
    # With a short queue, neither connection can pile up much before the other's next message.
    arrivals: queue.Queue[Message] = queue.Queue(maxsize=100)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        contextlib.closing(Subscriber(settings, arrivals.put, topics=FINDINGS)),
        contextlib.closing(Subscriber(settings, arrivals.put, topics=ALARMS)),
    ):
        while True:
            printer.on_message(arrivals.get())
    return 0
