"""What the heart is doing, as alarms, vitals and reports read it."""

from dataclasses import dataclass
from typing import Literal

from dsp.ecg.measurements import UNMEASURED, MeasuredBeat, Measurements
from dsp.ecg.tick import VentricularRun

RhythmLabel = Literal["sinus", "af", "other", "unknown"]
LABELS: tuple[RhythmLabel, ...] = ("sinus", "af", "other", "unknown")
EventKind = Literal[
    "atrial_fibrillation",
    "bigeminy",
    "blocked_p_waves",
    "mark",
    "paced",
    "pause",
    "supraventricular_run",
    "trigeminy",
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
    text: str | None = None  # What a person wrote with a mark.


@dataclass(frozen=True, slots=True)
class Episode:
    """Atrial fibrillation that is going on."""

    onset_t: float
    observed_s: float  # The intervals since the onset, without the gaps.
    heart_rate_bpm: float


@dataclass(frozen=True, slots=True)
class RhythmVerdict:
    label: RhythmLabel
    words: str  # What it is or, for `unknown`, why that cannot be said.
    score: float | None = None  # The chance that it is no normal sinus rhythm.


@dataclass(frozen=True, slots=True)
class Review:
    """What a stretch of up to half a minute shows as a whole."""

    start_t: float
    end_t: float
    verdict: RhythmVerdict
    chances: tuple[float, ...]  # Of each of LABELS.
    beat: MeasuredBeat | None = None
    breaths_per_min: float | None = None  # As the ECG shows them.


NOT_YET = RhythmVerdict("unknown", "it needs 9 s of readable ECG")


@dataclass(slots=True)
class Rhythm:
    """The heart as it was at `known_t`, which is up to a second before the tick's end."""

    known_t: float
    readable: bool  # A beat would have been seen.
    silent_since_t: float
    silent_s: float  # Readable time without a beat. In a beat's tick, the silence that it ends.
    heard: bool  # The sound carries on the heartbeat that it followed in step with the ECG.
    proven: bool  # Enough clear beats in a row show that the heart beats.
    measured_t: float  # The end of the latest interval between two credible beats.
    rated_t: float  # The same, if only the beat at its end need be credible.
    fibrillation_s: float
    ventricular_run: VentricularRun | None
    atrial_fibrillation: Episode | None
    events: tuple[Event, ...]  # Those found to be over in this tick, and in the last tick all.
    verdict: RhythmVerdict = NOT_YET
    review: Review | None = None  # The latest, while it still describes the patient.
    is_reviewed: bool = False  # It was made in this tick.
    pvcs_per_minute: int | None = None
    ongoing: tuple[Event, ...] = ()  # As far as they have come.
    is_irregular: bool = False  # The intervals speak for AF, if not yet enough for an episode.

    @property
    def unmeasured_s(self) -> float:
        return self.known_t - self.measured_t

    @property
    def measurements(self) -> Measurements:
        return self.review.beat.measurements if self.review and self.review.beat else UNMEASURED

    def is_silent_for(self, seconds: float) -> bool:
        """Whether the ECG shows such a silence right now."""
        return self.readable and self.silent_s >= seconds - 1e-6
