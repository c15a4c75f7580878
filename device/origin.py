"""The fields that every message shares, and the ids that make one unique."""

from collections import Counter
from typing import TypedDict

from device.clock import Clock


class Header(TypedDict):
    device: str
    t: float
    time: str | None
    patient: int | None


class Origin:
    def __init__(
        self, device_id: str, run_id: str, clock: Clock, patient: int | None = None
    ) -> None:
        self._patient = patient
        self._device_id = device_id
        self.run_id = run_id
        self._clock = clock
        self._counts: Counter[str] = Counter()

    def header(self, t: float) -> Header:
        return Header(
            device=self._device_id, t=round(t, 3), time=self._clock(t), patient=self._patient
        )

    def next_id(self, subject: str) -> str:
        """Counted per subject, so an id does not depend on how fast screening ran."""
        self._counts[subject] += 1
        return f"{self.run_id}-{subject}-{self._counts[subject]}"
