"""Runs one session after another, a new one for each patient, until told to stop."""

import contextlib
import gc
import logging
import signal
import time
from collections.abc import Iterator

from device.commands import NewPatient
from device.outbox.letters import Letter
from device.recorder.layout import make_private, patient_folder
from device.running.handover import NEW_PATIENT, close_the_last_patient
from device.running.session import Plan, Session
from device.storage.state_dir import StateDir
from dsp.errors import CardiopiError

log = logging.getLogger(__name__)

REQUEST_CHECK_S = 0.5


def monitor(plan: Plan) -> signal.Signals | None:
    """Return the signal that stopped it, or None if the source came to its end."""
    state = StateDir(plan.config.state_dir) if plan.config.state_dir else None
    with _stop_signals() as received, state.locked() if state else contextlib.nullcontext():
        patients, admission = _Patients(state), None
        while True:
            patients.carry_out_request(is_admitting=admission is not None)
            with contextlib.ExitStack() as resources:
                session = Session(
                    plan, state, resources, patients.number, patients.unsaved, admission
                )
                if session.run(lambda: bool(received) or patients.has_new_request()):
                    return None
                if received:
                    return received[0]
                admission = session.next_admission or NewPatient()
                session.end_episodes(NEW_PATIENT)
            patients.unsaved = session.unsaved
            # The session is a cycle, frozen for the forks, and it holds the last patient's data.
            del session
            gc.unfreeze()
            gc.collect()


class _Patients:
    """Numbers the patients as their folders are, also while the disk takes no new folder."""

    def __init__(self, state: StateDir | None) -> None:
        self.number: int | None = None
        self.unsaved: list[Letter] = []
        self._state = state
        self._check_s = 0.0
        self._done_ns: int | None = None  # A request that could not be removed.

    def carry_out_request(self, is_admitting: bool = False) -> None:
        if (state := self._state) is None:
            return
        last = self.number or 0
        if (request_ns := state.requested_ns) is not None or is_admitting:
            try:
                self.unsaved = close_the_last_patient(state, self.unsaved)
                state.begin_new_patient(after=last)
                log.info("monitoring a new patient")
            except (OSError, CardiopiError) as error:
                log.error("%s; monitoring the new patient all the same", error)
                self.number, self._done_ns = max(last, state.patient) + 1, request_ns
                return
        self.number = state.patient
        with contextlib.suppress(OSError):  # Also with no recorder, so that the next is another.
            make_private(patient_folder(state.recordings, self.number))

    def has_new_request(self) -> bool:
        if self._state is None or time.monotonic() < self._check_s:
            return False
        self._check_s = time.monotonic() + REQUEST_CHECK_S
        return self._state.requested_ns not in (None, self._done_ns)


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
