"""What the heart is doing, as alarms, vitals and reports read it."""

import math
from dataclasses import dataclass
from typing import Literal

from dsp.ecg.beat_table import BeatTable
from dsp.ecg.heart import Heart
from dsp.ecg.measurements import UNMEASURED, MeasuredBeat, Measurements

RhythmLabel = Literal["sinus", "af", "other", "unknown"]
LABELS: tuple[RhythmLabel, ...] = ("sinus", "af", "other", "unknown")
EventKind = Literal[
    "atrial_fibrillation",
    "bigeminy",
    "blocked_p_waves",
    "compressions",
    "long_interval",
    "mark",
    "paced",
    "pause",
    "relearn",
    "supraventricular_run",
    "trigeminy",
    "unreadable",
    "ventricular_fibrillation",
    "ventricular_run",
]
BY_A_PERSON: tuple[EventKind, ...] = ("mark", "relearn")  # These are moments, with no length.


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
class StretchReview:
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
    """The heart's state, and all that is said of it."""

    heart: Heart
    beats: BeatTable  # The same table in every tick: it goes on growing.
    heard: bool  # The sound carries on the heartbeat that it followed in step with the ECG.
    atrial_fibrillation: Episode | None
    events: tuple[Event, ...]  # Those found to be over in this tick, and in the last tick all.
    verdict: RhythmVerdict = NOT_YET
    review: StretchReview | None = None  # The latest, while it still describes the patient.
    is_reviewed: bool = False  # It was made in this tick.
    pvcs_per_minute: int | None = None
    ongoing: tuple[Event, ...] = ()  # As far as they have come.
    is_irregular: bool = False  # The intervals speak for AF, if not yet enough for an episode.
    relearned_t: float = -math.inf  # When a person last accepted the beats as the patient's own.

    @property
    def measurements(self) -> Measurements:
        return self.review.beat.measurements if self.review and self.review.beat else UNMEASURED
