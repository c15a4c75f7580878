"""What the heart is doing, as alarms, vitals and reports read it."""

from dataclasses import dataclass
from typing import Literal

from dsp.ecg.tick import VentricularRun

EventKind = Literal[
    "atrial_fibrillation",
    "pause",
    "unreadable",
    "ventricular_fibrillation",
    "ventricular_run",
]


@dataclass(frozen=True, slots=True)
class Event:
    """From its real start to its real end, whatever alarms it raised."""

    kind: EventKind
    start_t: float
    end_t: float


@dataclass(frozen=True, slots=True)
class Episode:
    """Atrial fibrillation that is going on."""

    onset_t: float
    observed_s: float  # The intervals since the onset, without the gaps.
    heart_rate_bpm: float


@dataclass(slots=True)
class Rhythm:
    """The heart as it was at `known_t`, which is up to a second before the tick's end."""

    known_t: float
    readable: bool  # A beat would have been seen.
    silent_since_t: float
    silent_s: float  # Readable time without a beat. In a beat's tick, the silence that it ends.
    heard: bool  # The sound carries on the heartbeat that it followed in step with the ECG.
    proven: bool  # Enough clear beats in a row show that the heart beats.
    measured_t: float  # The end of the latest interval.
    fibrillation_s: float
    ventricular_run: VentricularRun | None
    atrial_fibrillation: Episode | None
    events: tuple[Event, ...]  # Those found to be over in this tick, and in the last tick all.

    @property
    def unmeasured_s(self) -> float:
        return self.known_t - self.measured_t

    def is_silent_for(self, seconds: float) -> bool:
        """Whether the ECG shows such a silence right now."""
        return self.readable and self.silent_s >= seconds - 1e-6
