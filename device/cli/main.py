"""Parses the command line, and turns whatever goes wrong into one line and an exit status."""

import argparse
import gc
import importlib
import io
import logging
import os
import pkgutil
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from device.cli import commands
from dsp.errors import CardiopiError, InputError

FAILED = 1
BAD_INPUT = 2
KILLED_BY = 128  # Plus the signal's number, as shells report it.
OBJECTS_PER_COLLECTION = 10_000  # Imports and ticks make many objects, and almost no cycles.

log = logging.getLogger("cardiopi")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"cardiopi: {_plain(message)} (see `{self.prog} --help`)\n")


class _PlainFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return _plain(super().formatMessage(record))


def _plain(text: str) -> str:
    """A file's name or a label within it must not steer the terminal."""
    from device.user_text import printable  # It brings pydantic, which --help can do without.

    return printable(text)


def main(argv: Sequence[str] | None = None) -> NoReturn:
    # Our arrays are small: extra BLAS threads would only cost memory and disturb acquisition.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(KILLED_BY + number))
    debug = bool(os.environ.get("CARDIOPI_DEBUG"))
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every encoding holds every name.
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler()
    handler.setFormatter(_PlainFormatter("cardiopi: %(message)s"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    for package in ("cardiopi", "device", "drivers", "models"):
        logging.getLogger(package).setLevel(logging.DEBUG if debug else logging.INFO)
    try:
        args = _parser().parse_args(argv)
        status = args.run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = KILLED_BY + signal.SIGINT
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    except (CardiopiError, OSError) as error:
        log.error("%s", " ".join(str(error).splitlines()), exc_info=debug)
        status = BAD_INPUT if isinstance(error, InputError) else FAILED
    except Exception as error:
        log.error("internal error: %r (CARDIOPI_DEBUG=1 shows where)", error, exc_info=debug)
        status = FAILED
    gc.freeze()  # All is closed, and a last search for cycles would only delay the exit.
    sys.exit(status)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="cardiopi", description="An ECG and heart-sound monitor.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    choices = parser.add_subparsers(metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{found.name}")
        purpose = (command.__doc__ or "").splitlines()[0]
        own = choices.add_parser(
            found.name.replace("_", "-"), help=purpose, description=command.__doc__
        )
        command.configure(own)
        own.set_defaults(run=command.run)
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib import metadata  # Slow to import, and only needed here.

        print("cardiopi", metadata.version("cardiopi"))
        parser.exit()
