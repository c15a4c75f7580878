"""Runs one session after another, a new one for each patient, until told to stop."""

import contextlib
import gc
import logging
import signal
from collections.abc import Iterator
from typing import NamedTuple

from device.commands import NewPatient
from device.config import Config
from device.running.handover import close_the_last_patient, next_roll, obey_request
from device.running.session import Inheritance, Plan, Session
from device.storage.requests import Request
from device.storage.state_dir import StateDir

log = logging.getLogger(__name__)

SIMULATED_FOLDER = "simulated"


class Ending(NamedTuple):
    stopped_by: signal.Signals | None  # None if the source came to its end.
    alerts_dropped: int  # The broker never had them, and no disk keeps them.


def monitor(plan: Plan) -> Ending:
    state = StateDir(plan.config.state_dir) if plan.config.state_dir else None
    with _stop_signals() as received, state.locked() if state else contextlib.nullcontext():
        inherited = _first_inheritance(state, plan) if state else None
        while True:
            with contextlib.ExitStack() as resources:
                session = Session(plan, state, resources, inherited)
                has_ended = session.run(lambda: bool(received))
                if session.desk.has_admitted:
                    session.hand_over()
            inherited = session.inheritance
            if state and session.desk.request:
                inherited = _after_request(state, session.desk.request, inherited)
            if has_ended or received:
                return Ending(None if has_ended else received[0], _dropped(plan, inherited))
            log.info("monitoring a new patient")
            # The session is a cycle, frozen for the forks, and it holds the last patient's data.
            del session
            gc.unfreeze()
            gc.collect()


def apart_from_real_patients(config: Config) -> Config:
    """For a simulated patient."""
    folder = config.state_dir
    if not (folder and (state := StateDir(folder)).is_used) or state.patient().is_simulated:
        return config
    folder /= SIMULATED_FOLDER
    log.warning("%s is a real patient's, so the simulated one is kept in %s", state.path, folder)
    return apart_from_real_patients(config.model_copy(update={"state_dir": folder}))


def _first_inheritance(state: StateDir, plan: Plan) -> Inheritance:
    roll, notice = state.register.read()
    request = state.requests.waiting()
    try:
        roll = obey_request(state, roll)
    except OSError as error:  # The request stays, so no later start has the last patient either.
        log.error("%s; monitoring the new patient all the same", error)
        if request and request.made_ns != roll.request_ns:
            roll = next_roll(roll, request.command, request)
    if roll.present.is_simulated and roll.present.runs and not plan.is_simulated:
        log.info("the last patient was simulated, so a new one is admitted")
        roll = next_roll(roll, NewPatient().sent("cli"))
    return Inheritance(roll, notice)


def _after_request(state: StateDir, request: Request, inherited: Inheritance) -> Inheritance:
    try:
        unsaved = close_the_last_patient(state, request, inherited.unsaved)
        inherited = inherited._replace(unsaved=unsaved)
        state.requests.remove()
    except OSError as error:
        log.error("%s; monitoring the new patient all the same", error)
    return inherited


def _dropped(plan: Plan, inherited: Inheritance) -> int:
    count = sum(bool(letter.episode) for letter in inherited.unsaved)
    if not (count and plan.config.mqtt.broker):
        return 0
    cause = (
        "the disk would not keep them" if plan.config.state_dir else "--state-dir would keep them"
    )
    log.error("alerts that never reached the broker are dropped: %d; %s", count, cause)
    return count


@contextlib.contextmanager
def _stop_signals() -> Iterator[list[signal.Signals]]:
    """Note Ctrl-C and SIGTERM instead of raising, so that no tick is left half done."""
    received: list[signal.Signals] = []
    before = {
        number: signal.signal(number, lambda caught, _: received.append(signal.Signals(caught)))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
