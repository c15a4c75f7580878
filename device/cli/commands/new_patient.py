"""Start a new patient: forget what was learned, and keep or erase what was stored."""

import argparse
import contextlib
import logging
import time
from typing import TYPE_CHECKING

from device.cli import options
from device.cli.main import FAILED
from dsp.errors import CardiopiError, InputError

if TYPE_CHECKING:
    from device.commands import NewPatient
    from device.storage.state_dir import StateDir

log = logging.getLogger(__name__)

ANSWER_WAIT_S = 30.0
ELSEWHERE = (
    "Not touched: exports, downloads, and whatever a broker or its subscribers hold. A broker "
    "keeps the last settings, with their label, until the monitor next connects."
)


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_config_option(parser)
    options.add_state_option(parser)
    parser.add_argument("--name", default="", help="stays on the device, as do the next two")
    parser.add_argument("--birth-date", metavar="YYYY-MM-DD", help="gives the age")
    parser.add_argument("--record-number", default="", metavar="TEXT")
    parser.add_argument("--preset", choices=("adult", "child"), help="the age (default: adult)")
    parser.add_argument("--label", default="", help="of the bed; it is published")
    parser.add_argument(
        "--erase", action="store_true", help="delete all earlier patients and unsent messages"
    )


def run(args: argparse.Namespace) -> int:
    command = _command_of(args)
    state = options.state_from(args, may_be_empty=not args.erase)
    with options.as_owner_of(state):
        return _admit_and_erase(state, command, args.erase)


def _admit_and_erase(state: "StateDir", command: "NewPatient", erases: bool) -> int:
    from device.storage.erasing import erase_before
    from device.wording.text import counted

    _admit(state, command, erases)
    patient = state.patient()
    age_words = patient.age or "none given, so adult unless the configuration says child"
    print(f"New patient, number {patient.number}. Age: {age_words}.")
    if not erases:
        print("Recordings are kept.")
        return 0
    erased = erase_before(state, patient.number or 0)
    print(f"Erased here: the unsent messages, and {counted(len(erased.patients), 'patient')}.")
    print(ELSEWHERE)
    for cause in erased.left:
        log.error("not erased: %s", cause)
    return FAILED if erased.left else 0


def _command_of(args: argparse.Namespace) -> "NewPatient":
    from pydantic import ValidationError

    from device.commands import NewPatient
    from device.patient import Patient

    keys = ("name", "birth_date", "record_number", "preset", "label")
    try:
        command = NewPatient(**{key: getattr(args, key) for key in keys})
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"--{str(problem['loc'][0]).replace('_', '-')}: {problem['msg']}"
        ) from None
    Patient().followed_by(command)
    return command


def _admit(state: "StateDir", command: "NewPatient", forgets: bool) -> None:
    """However it ends, no request is left for a later start to obey."""
    from device.running.handover import obey_request
    from device.storage.state_dir import StateDirInUseError

    deadline_s = time.monotonic() + ANSWER_WAIT_S
    try:
        state.requests.make(command, forgets)
        while state.requests.waiting():
            with contextlib.suppress(StateDirInUseError), state.locked():
                obey_request(state, state.register.read()[0])
            if state.requests.waiting() and time.monotonic() > deadline_s:
                raise CardiopiError("the running monitor has not answered; see whom its page shows")
    except OSError as error:
        raise CardiopiError(f"{state.path} cannot be written: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            state.requests.remove()
