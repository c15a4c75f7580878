"""The patient's timeline in this run's seconds: earlier runs lie before its 0."""

import logging
import threading
from datetime import datetime, timedelta
from typing import Any

from device.clock import iso_8601
from device.messages import Vitals
from device.patient import Patient
from device.recorder.history import Run
from device.recorder.layout import run_folder
from device.recorder.timeline import Spell, Timeline
from device.storage.state_dir import StateDir
from dsp.errors import CardiopiError

log = logging.getLogger(__name__)

CLOCK_JUMP = timedelta(seconds=2)
READING_ERRORS = (OSError, CardiopiError)


class PageTimeline:
    """The live thread notes. The other methods may wait for the disk, so others call them."""

    def __init__(self, state: StateDir | None) -> None:
        self.version = 0  # Rises whenever the earlier runs move, as when the clock is set.
        self.t = 0.0
        self._state = state
        self._patient: Patient | None = None
        self._began: datetime | None = None
        self._reading = threading.Lock()
        self._stored: Timeline | None = None
        self._own: Run | None = None

    def note_patient(self, patient: Patient) -> None:
        if self._patient is None:
            self._patient = patient
            self.version += 1

    def note_vitals(self, vitals: Vitals) -> None:
        if vitals.time:
            began = datetime.fromisoformat(vitals.time) - timedelta(seconds=vitals.t)
            if self._began is None or abs(began - self._began) > CLOCK_JUMP:
                self._began = began
                self.version += 1

    def earlier(self) -> Timeline:
        with self._reading:
            if self._stored is None and self._state and self._patient:
                try:
                    history, number = self._state.history(self._patient), self._patient.runs
                    self._own = Run(run_folder(history.path, number))
                    self._stored = Timeline.of(
                        {n: r for n, r in history.runs().items() if n < number}
                    )
                except READING_ERRORS as error:
                    log.warning("the page cannot show earlier runs: %s", error)
                    self._stored = Timeline([])
        stored = self._stored or Timeline([])
        return stored.shifted(-stored.start_of_next(self._began))

    def whole(self) -> Timeline:
        spells = self.earlier().spells
        if self._own and self._patient:
            spells.append(Spell(self._patient.runs, self._own, 0.0, self.t))
        return Timeline(spells)

    def moment(self, t: float, earlier: Timeline) -> dict[str, Any]:
        """By its own run's clock. `run` names an earlier run, and `run_t` counts within it."""
        spell = earlier.spell_at(t) if t < 0 else None
        run_t, began = (t - spell.start_t, spell.run.start_time) if spell else (t, self._began)
        time = began and iso_8601(began + timedelta(seconds=run_t))
        return {"t": round(t, 3), "time": time, "run": spell and spell.number, "run_t": run_t}
