"""Passes alarms from one run to the next, and keeps them from the next patient."""

import contextlib
from collections.abc import Sequence
from datetime import UTC, datetime

from device.alarms.board import AlarmBoard, follow_up
from device.clock import clock_is_set, iso_8601
from device.messages import Alert
from device.origin import Header
from device.outbox.letters import Letter
from device.outbox.outbox import Outbox
from device.storage.state_dir import StateDir

NEW_PATIENT = "new patient"


def take_over(
    outbox: Outbox, board: AlarmBoard, header: Header, is_first_run: bool = False
) -> list[Alert]:
    """Latch what the last run left, and return the clears of its open episodes, to be sent.

    If such a condition still holds, its rule raises it again as a new episode. An alert of format 1
    names no patient: it is this one's, unless this is their first run.
    """

    def is_ours(alert: Alert) -> bool:
        return alert.patient == header["patient"] if alert.patient else not is_first_run

    clears = []
    for alert in outbox.open_episodes():
        if is_ours(alert):
            own = alert.model_copy(update={"patient": header["patient"]})
            clears.append(follow_up(own, "cleared", header, ended_by="restart"))
        else:  # Only subscribers are told: the page and the recording are the new patient's.
            outbox.put(follow_up(alert, "cleared", header, ended_by=NEW_PATIENT))
    for cleared in (*filter(is_ours, outbox.latched()), *clears):
        board.inherit(cleared)
    return clears


def close_the_last_patient(state: StateDir, unsaved: Sequence[Letter] = ()) -> list[Letter]:
    """End what is open in the outbox, and erase it if that is asked. Hold the lock.

    `unsaved` are letters that a failing disk has not taken. Return those that it still has not.
    """
    now = iso_8601(datetime.now(UTC)) if clock_is_set() else None
    with contextlib.closing(Outbox(state.outbox, unsaved)) as outbox:
        for alert in outbox.open_episodes():
            header = Header(device=alert.device, t=alert.t, time=now, patient=alert.patient)
            outbox.put(follow_up(alert, "cleared", header, ended_by=NEW_PATIENT))
        outbox.keep_latched(())
        if state.erase_requested:
            outbox.erase()
    return outbox.unsaved
