"""Start a new patient: forget what was learned, and keep or erase what was stored."""

import argparse
import os
import time

from device.cli import options
from dsp.errors import CardiopiError, InputError

ANSWER_WAIT_S = 30.0


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_config_option(parser)
    options.add_state_option(parser)
    parser.add_argument(
        "--erase", action="store_true", help="delete all recordings and unsent messages"
    )


def run(args: argparse.Namespace) -> int:
    from device.running.handover import close_the_last_patient
    from device.storage.state_dir import StateDir, StateDirInUseError

    path = options.config_from(args).state_dir
    if path is None:
        raise InputError("name the monitor's state with --state-dir or --config")
    if not path.is_dir():
        raise InputError(f"state_dir: there is no folder {path}")
    if os.geteuid() == 0 and (owner := path.stat()).st_uid != 0:
        # Under sudo, what is created here must still belong to the service's user.
        os.setgid(owner.st_gid)
        os.setuid(owner.st_uid)
    state = StateDir(path)
    state.request_new_patient(args.erase)
    deadline_s = time.monotonic() + ANSWER_WAIT_S
    while state.new_patient_requested:
        try:
            with state.locked():
                if state.new_patient_requested:
                    if close_the_last_patient(state):
                        raise CardiopiError(
                            f"{path} cannot be written; the monitor will begin the new patient "
                            "at its next start"
                        )
                    state.begin_new_patient()
        except StateDirInUseError as error:  # The running monitor will see the request itself.
            if time.monotonic() > deadline_s:
                raise CardiopiError(
                    "the running monitor has not answered; it will do so at its next start"
                ) from error
    print("New patient.", "All stored data is erased." if args.erase else "Recordings are kept.")
    return 0
