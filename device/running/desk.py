"""Obeys or refuses each command, and keeps the audit of what people did."""

import logging
import time
from collections.abc import Callable, Sequence

from device.commands import (
    Acknowledge,
    Command,
    Mark,
    NewPatient,
    Relearn,
    Screen,
    SetLimits,
    SetPatient,
    Silence,
)
from device.messages import Alert, Audit, Via
from device.origin import Origin
from device.pipeline import Pipeline
from device.running.command_queue import CommandQueue
from device.running.patient_control import PatientControl
from device.storage.patient_file import PatientFile
from device.storage.requests import Request, Requests
from device.wording.alarms import alarm_title
from dsp.errors import InputError

log = logging.getLogger(__name__)

REQUEST_CHECK_S = 0.5
BEFORE_ADMISSION = "it was given before this patient was admitted"


class Desk:
    def __init__(
        self,
        pipeline: Pipeline,
        origin: Origin,
        control: PatientControl,
        file: PatientFile,
        relearn: Callable[[float], None] | None,
        follows_another: bool,
    ) -> None:
        """`relearn` is None with no ECG."""
        self.has_admitted = False  # The next patient, so this one's session is over.
        self.request: Request | None = None  # That which asked for it.
        self._pipeline, self._origin, self._control, self._file = pipeline, origin, control, file
        self._relearn, self._follows_another = relearn, follows_another
        self._request_due_s, self._refused_ns = 0.0, 0

    def take(self, commands: CommandQueue, requests: Requests | None) -> None:
        for command, as_of_t, answer in commands.take():
            try:
                self.obey(command, as_of_t)
            except InputError as error:
                log.warning("ignored a command: %r", str(error)[:200])
                answer.set_result(str(error))
            else:
                answer.set_result(None)
        if requests and not self.has_admitted and time.monotonic() >= self._request_due_s:
            self._request_due_s = time.monotonic() + REQUEST_CHECK_S
            request = requests.waiting()
            if request and request.made_ns not in (self._file.roll.request_ns, self._refused_ns):
                try:
                    self._control.admit(request.command, request)
                    self.has_admitted, self.request = True, request
                except InputError as error:
                    log.error("%s", error)
                    self._refused_ns = request.made_ns

    def tell_of_admission(self) -> None:
        """In the new patient's first run, which may be long after it."""
        if admitter := (patient := self._file.patient).admitter:
            age = f"as {patient.age}" if patient.age else "with no age given"
            when = f", at {patient.admitted[:19]}Z" if patient.admitted else ""
            self._audit("new_patient", *admitter, f"admitted {age}{when}")
            self._file.change(self._file.patient.replaced(admitter=None))

    def obey(self, command: Command, as_of_t: float) -> None:
        """Raises InputError for what is refused."""
        is_early = self._follows_another and as_of_t < 0
        if self.has_admitted or (is_early and not isinstance(command, Acknowledge | Silence)):
            raise InputError(BEFORE_ADMISSION)
        if command.patient not in (None, self._file.patient.number):
            raise InputError(f"it is meant for patient {command.patient}, who is not in this bed")
        who = command.via, command.by
        match command:
            case NewPatient():
                self._control.admit(command)
                self.has_admitted = True
            case SetLimits() | SetPatient():
                self._audit(command.action, *who, self._control.obey(command))
            case Acknowledge():
                covered = self._pipeline.obey(command, as_of_t)
                titles = ", ".join(dict.fromkeys(alarm_title(alert.kind) for alert in covered))
                self._audit(command.action, *who, titles or "no alarm", covered)
            case Silence():
                self._pipeline.obey(command, as_of_t)
                length = f"for up to {command.duration_s:g} s" if command.duration_s else "ended"
                self._audit(command.action, *who, length)
            case Screen():
                if command.age and command.age != self._file.patient.age:
                    self._audit(
                        "set_patient", *who, self._control.obey(SetPatient(age=command.age))
                    )
                self._pipeline.obey(command, as_of_t)
            case Mark() if self._relearn:
                self._pipeline.obey(command, as_of_t)
            case Relearn() if self._relearn:
                if self._pipeline.board.has_high_news_since(as_of_t):
                    raise InputError("a high alarm has come since relearning was asked for")
                log.info("relearning the patient's beats")
                self._relearn(self._pipeline.t)
                self._pipeline.obey(command, as_of_t)
                self._audit(command.action, *who, "the present beats are the patient's own")
            case _:
                raise InputError("this monitor has no ECG")

    def _audit(
        self, action: str, via: Via, by: str | None, detail: str, covered: Sequence[Alert] = ()
    ) -> None:
        audit = Audit(
            **self._origin.header(self._pipeline.t),
            id=self._origin.next_id("audit"),
            action=action,
            via=via,
            by=by or None,
            detail=detail,
            episodes=[alert.episode for alert in covered],
        )
        self._pipeline.send(audit)
