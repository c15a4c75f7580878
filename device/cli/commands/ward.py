"""Serve one page with every device on a broker."""

import argparse
import contextlib
import logging
import signal
from functools import partial

from device.cli import options

log = logging.getLogger(__name__)

USUAL_PORT = 8081  # Beside the demo's bedside page.


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_follower_options(parser)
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
    web = config.web.model_copy(update={"http": config.web.http or str(free_address(USUAL_PORT))})
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as resources:
        ledger = resources.enter_context(contextlib.closing(options.ledger_from(config, "ward")))
        ward = Ward(ledger, config.notify)
        server = PageServer(web, "ward.html", ward.frames, ward.routes)
        resources.callback(server.close)
        follow = partial(Subscriber, config.mqtt, ward.on_message, on_retained=ward.on_retained)
        resources.callback(follow(ward.on_trouble, PRESENT).close)
        resources.callback(follow(topics=EVENTS, session=ledger.session).close)
        resources.callback(follow(topics=TRACES).close)
        log.info("the ward page is at %s", server.url)
        if args.open:
            open_in_browser(server.url)
        while True:
            signal.pause()
    return 0
