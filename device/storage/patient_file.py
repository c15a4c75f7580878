"""The sink that keeps the stored patient up to date."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from device.messages import Active, Alert, Message
from device.patient import Patient
from device.storage.background_file import BackgroundFile
from device.storage.register import Register, Roll

log = logging.getLogger(__name__)

LIVE_PATIENCE_S = 0.05  # The most that a slow card may delay an alarm here.
ADMISSION_WAIT_S = 2.0
MOST_IN_JOURNAL = 400

Journal = Sequence[tuple[int, Alert]]


class PatientFile(BackgroundFile[Roll]):
    """Comes first among the sinks, so that no alert is seen that a report could lack.

    It waits `patience_s` for the disk, or for as long as it takes if that is None.
    """

    title = "patient's file"

    def __init__(
        self, register: Register | None, roll: Roll, notice: str | None, patience_s: float | None
    ) -> None:
        """With no `register`, the patient is kept in memory alone."""
        self.is_recorded: Callable[[Alert], bool] = lambda _: True
        self._register, self._patience_s = register, patience_s
        if notice:
            log.error("%s", notice)
        folder = register.folder if register else Path()
        super().__init__(folder, "the patient's settings", roll.model_copy(), notice)
        self._store(roll)

    @property
    def roll(self) -> Roll:
        if self._register is None:
            return Roll(present=self.patient)
        return self._register.still_unfiled(self._wanted)

    @property
    def patient(self) -> Patient:
        return self._wanted.present

    @property
    def fault(self) -> str | None:
        if doubt := self.patient.doubt:
            return f"{doubt}. Every alarm is on: check who this is, and give their age"
        return super().fault

    def change(self, patient: Patient) -> bool:
        """Return whether the disk has it."""
        return self._store(self.roll.with_present(patient))

    def admit(self, roll: Roll) -> bool:
        """Return False, and keep the last roll, if a restart could bring that patient back."""
        before = self.roll
        self.keep(roll)
        if self._register is None:
            return True
        has_answered = self.wait(None if self._patience_s is None else ADMISSION_WAIT_S)
        is_safe = self._register.safe_number >= (roll.present.number or 0)
        if is_safe or (has_answered and not self._register.holds_settings):
            return True
        self.keep(before)
        return False

    def on_message(self, message: Message) -> None:
        patient = self.patient
        if message.patient != patient.number or self._register is None:
            return
        if isinstance(message, Alert):
            journal, lost = _pruned(patient.journal, self.is_recorded)
            # A kill before the next `active` must not lose it.
            may_latch = message.state == "cleared" and message.priority == "high"
            self.change(
                patient.replaced(
                    journal=(*journal, (patient.runs, message)),
                    latched=patient.latched + (message,) * may_latch,
                    alarms_lost=patient.alarms_lost + lost,
                )
            )
        elif isinstance(message, Active) and tuple(message.latched) != patient.latched:
            self.change(patient.replaced(latched=tuple(message.latched)))

    def _store(self, roll: Roll) -> bool:
        self.keep(roll)
        return self.wait(self._patience_s) and self.stored is roll

    def _write(self, wanted: Roll) -> None:
        if self._register:
            self._register.write(wanted)


def _pruned(journal: Journal, is_recorded: Callable[[Alert], bool]) -> tuple[Journal, int]:
    """Without the episodes that are over and recorded, and the number of others that had to go."""
    over = {alert.episode: alert for _, alert in journal if alert.state == "cleared"}
    needed = {alert.episode for _, alert in journal if not is_recorded(alert)}
    gone, lost = over.keys() - needed, set()
    if len(journal) >= MOST_IN_JOURNAL and (unrecorded := [e for e in over if e in needed]):
        lost = {min(unrecorded, key=lambda episode: over[episode].priority == "high")}
    return [entry for entry in journal if entry[1].episode not in gone | lost], len(lost)
