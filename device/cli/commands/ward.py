"""Serve one page with every device on a broker."""

import argparse
import contextlib
import logging
import signal

from device.cli import options
from dsp.errors import InputError

log = logging.getLogger(__name__)

USUAL_PORT = 8081  # Beside the demo's bedside page.


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_broker_option(parser)
    options.add_config_option(parser)
    parser.add_argument(
        "--http", metavar="HOST:PORT", help=f"serve it here (default: 127.0.0.1:{USUAL_PORT})"
    )
    parser.add_argument("--open", action="store_true", help="open the page in a browser")


def run(args: argparse.Namespace) -> int:
    from device.address import free_address
    from device.mqtt.subscriber import EVENTS, PRESENT, TRACES, Subscriber
    from device.web.browser import open_in_browser
    from device.web.server import PageServer
    from device.web.ward import Ward

    config = options.config_from(args)
    if config.mqtt.broker is None:
        raise InputError("name the broker with --broker mqtt://HOST:PORT")
    web = config.web.model_copy(update={"http": config.web.http or str(free_address(USUAL_PORT))})
    ward = Ward()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        contextlib.closing(PageServer(web, "ward.html", ward.frames, ward.routes)) as server,
        contextlib.closing(Subscriber(config.mqtt, ward.on_message, topics=EVENTS)),
        contextlib.closing(Subscriber(config.mqtt, ward.on_message, topics=TRACES)),
        contextlib.closing(Subscriber(config.mqtt, ward.on_message, ward.on_connection, PRESENT)),
    ):
        log.info("the ward page is at %s", server.url)
        if args.open:
            open_in_browser(server.url)
        while True:
            signal.pause()
    return 0
