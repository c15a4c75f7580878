"""Tell people of high alarms and of beds that have fallen silent.

An address is an Apprise URL. Put one that holds a secret in the configuration, under [notify].
"""

import argparse
import contextlib
import logging
import signal
import threading
from functools import partial

from device.cli import options
from dsp.errors import InputError

LOOK_EVERY_S = 0.5
LAST_MESSAGE_WAIT_S = 10.0  # Or it would be sent again at the next start.


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_follower_options(parser)
    urls = partial(parser.add_argument, nargs="+", action="extend", default=[], metavar="URL")
    urls("--to", help="who is told")
    urls("--escalate-to", help="who is told of a high alarm that nobody acknowledges")


def run(args: argparse.Namespace) -> int:
    from device.messages import Audit
    from device.mqtt.subscriber import EVENTS, PULSE, Subscriber
    from device.notify.address import Address
    from device.notify.notices import Role
    from device.notify.notifier import Notifier
    from device.sink import Worker

    logging.getLogger("apprise").setLevel(logging.CRITICAL)  # Its messages may hold a secret.
    config = options.config_from(args)
    roles: tuple[Role, ...] = ("to", "escalate_to")
    addresses = [
        Address(role, place, url)
        for role in roles
        for place, url in enumerate(
            dict.fromkeys([*getattr(args, role), *getattr(config.notify, role)]), 1
        )
    ]
    names = {role: [each.name for each in addresses if each.role == role] for role in roles}
    if not names["to"]:
        raise InputError("say who is told, with --to URL or with notify.to in the configuration")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as resources:
        ledger = resources.enter_context(contextlib.closing(options.ledger_from(config, "notify")))
        notifier, stop = Notifier(ledger, config.notify, names), threading.Event()
        senders = [Worker("address", partial(each.serve, notifier, stop)) for each in addresses]
        for sender in senders:
            resources.callback(sender.join, LAST_MESSAGE_WAIT_S)
        resources.callback(stop.set)
        follow = partial(
            Subscriber, config.mqtt, notifier.on_message, on_retained=notifier.on_retained
        )
        resources.callback(follow(notifier.on_trouble, PULSE).close)
        resources.callback(follow(topics={**EVENTS, Audit: 1}, session=ledger.session).close)
        while not stop.wait(LOOK_EVERY_S):
            notifier.look_around()
            for sender in senders:
                sender.check_running()
    return 0
