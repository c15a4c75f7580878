"""Options that several commands share. It imports nothing heavy, so that --help is instant."""

import argparse
import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote_plus

from dsp.errors import InputError

if TYPE_CHECKING:
    from device.config import Config
    from device.fleet.ledger import Ledger
    from device.storage.state_dir import StateDir
    from drivers.recording import BeatSeries, Recording

# Each option that stands for a key of the configuration.
_KEYS = {
    "device_id": "device_id",
    "state_dir": "state_dir",
    "broker": "mqtt.broker",
    "http": "web.http",
    "spot": "screening.spot",
    "research": "screening.show_research",
    "preset": "limits.preset",
}


def add_config_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="configuration, in TOML")


def add_broker_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--broker", metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT")


def add_state_option(
    parser: argparse.ArgumentParser, purpose: str = "holds the outbox and the recordings"
) -> None:
    parser.add_argument(
        "--state-dir",
        type=lambda text: Path(text).absolute(),  # Or it would start at the configuration's folder.
        metavar="DIR",
        help=purpose,
    )


def add_research_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--research",
        action="store_const",
        const=True,
        help="also print methods that are not validated",
    )


def add_monitor_options(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    add_broker_option(parser)
    parser.add_argument("--device-id", metavar="ID", help="the name of this device in topics")
    add_state_option(parser)
    parser.add_argument("--http", metavar="HOST:PORT", help="serve the bedside page here")
    parser.add_argument("--json", action="store_true", help="print each message as a JSON line")
    add_research_option(parser)


def add_record_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--signal", choices=("ecg", "pcg", "rr"), help="what the file holds")
    parser.add_argument(
        "--rate", type=_positive, metavar="HZ", help="its sample rate; overrules a table's own"
    )
    parser.add_argument("--lead", metavar="NAME", help="the lead or column, by name or number")
    parser.add_argument(
        "--spot", choices=("AV", "PV", "TV", "MV"), help="where the stethoscope was"
    )


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    add_record_options(parser)
    add_config_option(parser)
    parser.add_argument("--preset", choices=("adult", "child"), help="the age (default: adult)")
    parser.add_argument(
        "--patient", type=count, metavar="N", help="of a state directory (default: the present)"
    )


def is_state(path: Path) -> bool:
    return path.is_dir() and any((path / name).exists() for name in ("recordings", "lock"))


def add_speed_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--speed",
        type=lambda text: math.inf if text == "max" else _positive(text),
        default=1.0,
        metavar="FACTOR|max",
        help="relative to real time (default: 1)",
    )


def config_from(args: argparse.Namespace) -> "Config":
    """The configuration file, with the options laid over it."""
    from device.config import load_config

    return load_config(args.config, {key: getattr(args, name, None) for name, key in _KEYS.items()})


def recording_from(path: Path, args: argparse.Namespace) -> "Recording | BeatSeries":
    from drivers.files import open_recording

    try:
        return open_recording(path, signal=args.signal, rate_hz=args.rate, lead=args.lead)
    except InputError as error:
        if "--signal" in str(error) or not path.is_file():
            raise
        from device.cli.advice import other_signal

        advice = other_signal(path, {args.signal}, args.rate, args.lead)
        raise InputError("; ".join(filter(None, (str(error), advice)))) from None


def state_from(args: argparse.Namespace, may_be_empty: bool = False) -> "StateDir":
    from device.storage.state_dir import StateDir

    path = config_from(args).state_dir
    if path is None:
        raise InputError("name the monitor's state with --state-dir or --config")
    if not path.is_dir():
        raise InputError(f"state_dir: there is no folder {path}")
    is_empty = not any(path.iterdir())
    if not ((state := StateDir(path)).is_used or (may_be_empty and is_empty)):
        raise InputError(f"nothing is stored in {path}: no monitor has used it as its state_dir")
    return state


@contextlib.contextmanager
def as_owner_of(state: "StateDir") -> Iterator[None]:
    """Under sudo, what is created there must still belong to the service's user."""
    user, group = os.geteuid(), os.getegid()
    if user == 0:
        os.setegid((owner := state.path.stat()).st_gid)
        os.seteuid(owner.st_uid)
    try:
        yield
    finally:
        os.seteuid(user)
        os.setegid(group)


def add_follower_options(parser: argparse.ArgumentParser) -> None:
    add_broker_option(parser)
    add_config_option(parser)
    add_state_option(parser, "holds what it remembers (default: under ~/.local/state/cardiopi)")


def ledger_from(config: "Config", name: str) -> "Ledger":
    """By default, each broker and account has its own."""
    from device.fleet.ledger import Ledger

    if config.mqtt.broker is None:
        raise InputError("name the broker with --broker mqtt://HOST:PORT")
    usual = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "cardiopi"
    account = quote_plus(f"{config.mqtt.username or ''}@{config.mqtt.address}")
    return Ledger((config.state_dir or usual / account) / f"{name}.sqlite")


def add_jobs_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=count, metavar="N", help="records at once (default: one for each core)"
    )


def count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"give a whole number from 1, not {text!r}")
    return int(text)


def seconds(text: str) -> float:
    return 0.0 if text and not text.strip("0.") else _positive(text)


def _positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return value
