"""Passes alarms from one run to the next, and keeps them from the next patient."""

import contextlib
import logging
from collections.abc import Sequence

from device.alarms.board import AlarmBoard, follow_up
from device.alarms.course import courses_of
from device.alarms.limits import Limits
from device.alarms.rule import NEW_PATIENT, RESTART
from device.commands import NewPatient
from device.messages import Alert
from device.origin import Header
from device.outbox.letters import Letter
from device.outbox.outbox import Outbox
from device.patient import Patient, now_if_known
from device.recorder.layout import numbered
from device.storage.register import Roll
from device.storage.requests import Request
from device.storage.state_dir import StateDir
from dsp.errors import CardiopiError, InputError

log = logging.getLogger(__name__)

UNFIT = "The limits that were set for this patient do not fit the configuration"


def next_roll(roll: Roll, command: NewPatient, request: Request | None = None) -> Roll:
    """Raises InputError."""
    return Roll(
        present=roll.present.followed_by(command),
        unfiled=() if request and request.forgets else (*roll.unfiled, roll.present),
        request_ns=request.made_ns if request else roll.request_ns,
    )


def for_next_run(patient: Patient, state: StateDir | None, configured: Limits) -> Patient:
    """Numbers the run, and strikes from the journal what the recordings turn out to have."""
    try:
        patient.limits(configured)
    except InputError:
        patient = patient.with_every_alarm_on().replaced(doubt=UNFIT)
    if state is None:
        return patient
    runs, journal = patient.runs, patient.journal
    with contextlib.suppress(OSError, CardiopiError):
        history = state.history(patient.replaced(journal=()))
        runs = max([runs, *numbered(history.path, "run")])
        mentioned = [run for n, run in history.runs().items() if n in dict(journal)]
        recorded = {alert.id for run in mentioned for alert in run.alerts()}
        # The last may not have reached the outbox.
        needed = {alert.episode for _, alert in journal if alert.id not in recorded}
        needed |= {alert.episode for _, alert in journal[-1:]}
        needed |= {c.raised.episode for c in courses_of(a for _, a in journal) if not c.cleared}
        journal = tuple(entry for entry in journal if entry[1].episode in needed)
    return patient.replaced(runs=runs + 1, journal=journal)


def take_over(outbox: Outbox, patient: Patient, board: AlarmBoard, header: Header) -> list[Alert]:
    """Latch what the last run left, and return the clears of its open episodes, to be sent.

    If such a condition still holds, its rule raises it again as a new episode. An alert of format 1
    names no patient: it is this one's, unless this is their first run.
    """

    def is_ours(alert: Alert) -> bool:
        is_new = patient.runs <= 1 and patient.number != 1
        return alert.patient == patient.number if alert.patient else not is_new

    unfinished = []
    for alert in _open_episodes(outbox, patient):
        if is_ours(alert):
            unfinished.append(alert.model_copy(update={"patient": patient.number}))
        else:  # Only subscribers are told: the page and the recording are the new patient's.
            outbox.put(follow_up(alert, "cleared", header, ended_by=NEW_PATIENT))
    cut_short = [
        follow_up(alert, "cleared", header, ended_by=RESTART, raised_time=alert.time)
        for alert in unfinished
    ]
    latched = (*filter(is_ours, outbox.latched()), *patient.latched, *cut_short)
    for cleared in {alert.episode: alert for alert in latched}.values():
        board.inherit(cleared)
    return cut_short


def _open_episodes(outbox: Outbox, patient: Patient) -> list[Alert]:
    """Once the outbox has what a kill or a loss kept from it. The journal is written first."""
    heard = {alert.episode for alert in outbox.open_episodes()}
    for course in courses_of(alert for _, alert in patient.journal):
        if (course.raised.episode in heard) == bool(course.cleared):
            outbox.put(course.cleared or course.raised)
    return outbox.open_episodes()


def obey_request(state: StateDir, roll: Roll) -> Roll:
    """For a request that no running monitor has taken. Hold the lock. Raises OSError."""
    request = state.requests.waiting()
    if request is None:
        return roll
    if request.made_ns != roll.request_ns:
        if state.outbox.exists() and not request.forgets:
            with contextlib.closing(Outbox(state.outbox)) as outbox:
                _open_episodes(outbox, roll.present)
        roll = next_roll(roll, request.command, request)
        if state.register.is_blank and not state.outbox.exists():  # Then nobody came before.
            roll = Roll(present=roll.present.replaced(number=1), request_ns=request.made_ns)
        try:
            state.register.write(roll)
        except OSError:
            if state.register.safe_number < (roll.present.number or 0):
                raise
    if roll.present.runs == 0:
        close_the_last_patient(state, request)
    state.requests.remove()
    return state.register.still_unfiled(roll)


def close_the_last_patient(
    state: StateDir, request: Request, unsaved: Sequence[Letter] = ()
) -> list[Letter]:
    """End what is open in the outbox, and erase it if that is asked. Hold the lock.

    `unsaved` are letters that a failing disk has not taken. Return those that it still has not.
    """
    now = now_if_known()
    with contextlib.closing(Outbox(state.outbox, unsaved)) as outbox:
        for alert in outbox.open_episodes():
            header = Header(device=alert.device, t=alert.t, time=now, patient=alert.patient)
            outbox.put(follow_up(alert, "cleared", header, ended_by=NEW_PATIENT))
        outbox.forget_latched()
        if request.forgets:
            outbox.disk.erase()
    return outbox.unsaved
