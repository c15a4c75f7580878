"""Applies a person's changes to the patient, and logs, keeps and publishes each."""

import logging
from collections.abc import Sequence

from device.alarms.limits import Limits
from device.commands import NewPatient, SetLimits, SetPatient
from device.messages import Settings
from device.origin import Origin
from device.patient import differences
from device.pipeline import Pipeline
from device.running.handover import next_roll
from device.sink import Sink
from device.storage.patient_file import PatientFile
from device.storage.requests import Request
from dsp.errors import InputError

log = logging.getLogger(__name__)

NOT_ADMITTED = (
    "nobody was admitted, because the disk cannot store it. "
    "Every alarm is on again, at its usual limit; check the age"
)


class PatientControl:
    """Each method raises InputError for what it refuses."""

    def __init__(
        self,
        pipeline: Pipeline,
        origin: Origin,
        configured: Limits,
        file: PatientFile,
        sinks: Sequence[Sink],
    ) -> None:
        self._pipeline, self._origin, self._configured = pipeline, origin, configured
        self._file, self._sinks = file, sinks
        self._page_url = next(filter(None, (sink.url for sink in sinks)), None)

    def apply(self) -> None:
        patient = self._file.patient
        for sink in self._sinks:
            sink.on_patient(patient)
        self._pipeline.configure(patient.limits(self._configured), patient.off)
        self._pipeline.send(self._settings())
        if not patient.has_listens_of_any_age:
            self._pipeline.judge_visit_again()

    def obey(self, command: SetLimits | SetPatient) -> str:
        """Return what changed."""
        before, patient = self._settings(), self._file.patient
        if isinstance(command, SetLimits):
            changed = patient.set_by(command, self._configured)
        else:
            changed = patient.corrected(command, self._configured)
        self._file.change(changed)
        told = differences(before, self._settings())
        told += ["the patient's details"] * (changed.person != patient.person)
        log.info("settings: %s", words := "; ".join(told) or "no change")
        self.apply()
        return words

    def admit(self, command: NewPatient, request: Request | None = None) -> None:
        if self._file.admit(next_roll(self._file.roll, command, request)):
            for sink in self._sinks:
                sink.expect_next_patient()
            return
        # Somebody else may be in the bed all the same.
        self._file.change(self._file.patient.with_every_alarm_on())
        self.apply()
        raise InputError(NOT_ADMITTED)

    def _settings(self) -> Settings:
        header = self._origin.header(self._pipeline.t)
        return self._file.patient.settings(header, self._configured, self._page_url)
