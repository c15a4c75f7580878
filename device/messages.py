"""Everything the monitor says. Each class is one topic under cardiopi/<device-id>/."""

import math
from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from dsp.breathing.breaths import BreathingSource
from dsp.ecg.beats import BeatLabel
from dsp.ecg.rhythm import RhythmLabel
from dsp.signals import FloatArray, Quality
from models.method import Age

TOPIC_ROOT = "cardiopi"

Priority = Literal["high", "medium", "low"]
Profile = Literal["bedside", "ambulatory"]
Via = Literal["page", "button", "mqtt", "cli"]
ListenOutcome = Literal["refer", "clear", "again"]
VisitVerdict = Literal["refer", "nothing found", "incomplete"]
BandHz = Annotated[tuple[float, float], Field(description="The filter's lower and upper edge.")]
PRIORITIES: tuple[Priority, ...] = ("high", "medium", "low")


class Message(BaseModel):
    model_config = ConfigDict(
        frozen=True, validate_by_name=True, serialize_by_alias=True, ser_json_inf_nan="null"
    )

    topic_name: ClassVar[str]
    qos: ClassVar[int] = 1
    retained: ClassVar[bool] = False

    schema_version: Literal[1] = Field(default=1, alias="schema")
    device: str
    t: float = Field(description="Seconds from the start of the signal.")
    time: str | None = Field(description="The same moment in UTC; null while the clock is not set.")
    patient: int | None = Field(
        default=None, description="The number of the patient's folder; null with no state folder."
    )

    @property
    def topic(self) -> str:
        return f"{TOPIC_ROOT}/{self.device}/{self.topic_name}"


class Status(Message):
    """Whether the device is connected. The broker sends `offline` for a device that vanishes."""

    topic_name = "status"
    retained = True

    state: Literal["online", "offline"]


class BeatMark(BaseModel):
    t: float
    label: BeatLabel
    paced: bool = False


class EventSpan(BaseModel):
    kind: str
    start_t: float
    end_t: float
    text: str | None = Field(default=None, description="What a person wrote with a mark.")


class Vitals(Message):
    """The present values, once a second. An unknown value is null."""

    topic_name = "vitals"
    qos = 0

    heart_rate_bpm: float | None
    heart_rate_source: Literal["ecg", "pcg"] | None
    ecg_quality: Quality
    pcg_quality: Quality
    pcg_reason: str | None = Field(default=None, description="Why the sound is not good.")
    r_to_s1_ms: float | None = None
    systole_ms: float | None = Field(default=None, description="From S1 to S2.")
    beats: list[BeatMark] = Field(default=[], description="Those found since the last vitals.")
    ecg_samples_lost: int = Field(default=0, description="Since the start, at 250 a second.")
    pcg_samples_lost: int = Field(default=0, description="Since the start, at 2,000 a second.")
    rhythm: RhythmLabel = "unknown"
    rhythm_words: str | None = Field(default=None, description="What it is, or why it is unknown.")
    events: list[EventSpan] = Field(default=[], description="Those over since the last vitals.")
    pvcs_per_minute: int | None = Field(default=None, description="V beats in the last minute.")
    pr_ms: float | None = None
    qrs_ms: float | None = None
    qt_ms: float | None = None
    qtc_ms: float | None = Field(default=None, description="By Fridericia.")
    st_mv: float | None = Field(default=None, description="60 ms after the QRS. Not validated.")
    respiration_per_min: float | None = None
    respiration_source: BreathingSource | None = None
    systole_corrected_ms: float | None = Field(default=None, description="As at 60 bpm.")
    s2_split_ms: float | None = Field(default=None, description="0 if single. Not validated.")


SOUND_TIMINGS = ("r_to_s1_ms", "systole_ms", "systole_corrected_ms", "s2_split_ms")


class Alert(Message):
    """An alarm changed state. `t` is when the device decided."""

    topic_name = "alert"

    id: str = Field(description="Unique, and the same on redelivery.")
    episode: str = Field(description="Shared by one raise, its acknowledgement and its clear.")
    kind: str
    state: Literal["raised", "acknowledged", "cleared"]
    priority: Priority
    onset_t: float = Field(description="When the condition began.")
    message: str
    evidence: dict[str, Any]

    @property
    def is_quiet(self) -> bool:
        """It is only recorded and reported, as a worn monitor's lesser alarms are."""
        return self.evidence.get("quiet") is True

    @property
    def ending(self) -> str | None:
        """Why it cleared, in words, if that was no recovery."""
        if successor := self.evidence.get("superseded_by"):
            return f"replaced by {successor}"
        cause = self.evidence.get("ended_by")
        return f"ended by: {cause}" if cause else None


class Active(Message):
    """The alarms in force, most urgent first. Repeated every 3 s while the device is online."""

    topic_name = "active"
    retained = True

    alerts: list[Alert]
    run: str | None = Field(default=None, description="Within one run, `t` only rises.")
    silenced_until_t: float | None = Field(
        default=None, description="Until then, the alarms that a person silenced make no sound."
    )
    latched: list[Alert] = Field(
        default=[], description="The clears of high alarms that ended unacknowledged, oldest first."
    )
    sounding: Priority | None = Field(
        default=None, description="The priority that should be heard now. Every output obeys it."
    )

    @model_validator(mode="after")
    def _sound_for_an_older_device(self) -> Self:
        """Silence must never be what a missing field means."""
        if "sounding" not in self.model_fields_set and self.silenced_until_t is None:
            unseen = [alert for alert in self.alerts if alert.state == "raised"]
            object.__setattr__(self, "sounding", most_urgent([*unseen, *self.latched]))
        return self


class Settings(Message):
    """The limits in force, and which alarms are off. Sent at the start and at each change."""

    topic_name = "settings"
    retained = True

    label: str = Field(default="", description="Of the bed, as a person typed it.")
    profile: Profile = "bedside"
    limits: dict[str, int | float | str] = Field(description="The [limits] table, with `preset`.")
    age_given: bool = Field(default=False, description="If not, `preset` is adult by default.")
    changed: list[str] = Field(default=[], description="The limits that differ from the preset.")
    off: list[str] = Field(default=[], description="The kinds of alarm that are switched off.")
    volume: int = Field(default=100, description="Of the page's tones, in per cent.")
    page_url: str | None = Field(default=None, description="Of the bedside page.")

    @property
    def given_age(self) -> Age | None:
        if self.limits["preset"] == "child":
            return "child"
        return "adult" if self.age_given else None


class Strip(Message):
    """The filtered ECG of the 10 s before a high alarm. A missing sample is null."""

    topic_name = "strip"

    id: str = Field(description="Unique, and the same on redelivery.")
    episode: str
    rate_hz: int
    start_t: float
    samples: list[float | None] = Field(description="Millivolts.")
    band_hz: BandHz = (0.5, 40.0)  # As a device that does not say filters it.


class Finding(Message):
    """One method's judgement of the window that ends at `t`."""

    topic_name = "finding"

    id: str = Field(description="Unique, and the same on redelivery.")
    method: str
    label: str
    score: float | None = Field(description="Rises with abnormality; null for unknown.")
    reason: str | None = Field(default=None, description="Why the label is unknown.")
    validated: bool = Field(description="Whether the model's card meets the rule for alerts.")
    spot: str | None = Field(default=None, description="Where the stethoscope was, if known.")
    features: dict[str, Any]


def _checked_time(time: str) -> str:
    if datetime.fromisoformat(time).tzinfo is None:
        raise ValueError("the time has no zone")
    return time


class MethodSaid(BaseModel):
    method: str
    label: str
    validated: bool


class FaintMurmur(BaseModel):
    """One that refers an adult and no child."""

    model_config = ConfigDict(frozen=True)

    timing: str | None = None
    masked: bool = Field(description="The background is too loud to clear a child.")


class Listen(BaseModel):
    """One listen at one spot."""

    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    number: int = Field(description="Counts this patient's listens.")
    spot: str
    time: Annotated[str, AfterValidator(_checked_time)] | None = None
    age: Age | None = Field(default=None, description="That it is judged for.")
    outcome: ListenOutcome
    reason: str = Field(min_length=1)
    score: float | None = Field(default=None, description="That of `murmur`.")
    timing: str | None = None
    faint: FaintMurmur | None = None
    margin: float | None = Field(
        default=None,
        description="Log odds above the threshold at which an adult's two highest spots refer.",
    )
    methods: list[MethodSaid] = []
    cycle_s: list[float] | None = Field(
        default=None,
        min_length=5,
        max_length=5,
        description="The edges of S1, systole, S2 and diastole in a typical cycle of its sound.",
    )
    wav: bytes | None = Field(default=None, exclude=True, repr=False)  # Never leaves by MQTT.


class VisitSpot(BaseModel):
    spot: str = Field(description="AV, PV, TV or MV; for a file that names none, its name.")
    outcome: ListenOutcome = Field(description="A listen that refers outranks any other.")
    reason: str
    timing: str | None = Field(description="Of the murmur: systolic, diastolic or both.")
    decided_by: int = Field(description="The number of a listen.")
    listens: list[Listen] = Field(
        description="That one, the highest and the latest five, oldest first."
    )

    @property
    def deciding(self) -> Listen:
        return next(listen for listen in self.listens if listen.number == self.decided_by)


class Visit(Message):
    """A screening visit so far. Sent after each listen, and at a start that finds one stored."""

    topic_name = "visit"

    id: str = Field(description="Unique, and the same on redelivery.")
    verdict: VisitVerdict
    reason: str
    redo: list[str] = Field(description="The spots that still need a clear listen.")
    spots: list[VisitSpot] = Field(description="Those that were listened to.")

    @property
    def listens(self) -> list[Listen]:
        every = (listen for spot in self.spots for listen in spot.listens)
        return sorted(every, key=lambda listen: listen.number)


class Waveform(Message):
    """Filtered samples that end at `t`. A missing sample is null."""

    topic_name = "waveform"
    qos = 0

    signal: Literal["ecg", "pcg"]
    rate_hz: int
    start_t: float
    samples: list[float | None] = Field(description="Millivolts, or sound with full scale at 1.")
    band_hz: BandHz | None = None


class MarkMade(Message):
    """A person marked a symptom. `t` is the moment that they meant."""

    topic_name = "mark"

    id: str = Field(description="Unique, and the same on redelivery.")
    text: str
    rhythm: RhythmLabel = Field(description="Then, as are the next two.")
    rhythm_words: str | None
    heart_rate_bpm: float | None


class MinuteTrend(Message):
    """The minute that ends at `t`, or what there is of it when a run ends."""

    topic_name = "trend"

    id: str = Field(description="Unique, and the same on redelivery.")
    start_t: float
    min_bpm: float | None = Field(description="Of the seconds that had a rate.")
    mean_bpm: float | None
    max_bpm: float | None
    rhythm: RhythmLabel = Field(description="An emergency's, or else the usual one.")
    rhythm_words: str | None
    ventricular_beats: int | None = Field(description="Null if no ECG was readable.")
    supraventricular_beats: int | None
    readable_share: float = Field(description="Of the ECG, from 0 to 1.")


class Audit(Message):
    """A person or a program acknowledged, silenced, changed or admitted."""

    topic_name = "audit"

    id: str = Field(description="Unique, and the same on redelivery.")
    action: str = Field(description="That of the command.")
    via: Via
    by: str | None = Field(description="As the command gave it. Nothing verifies it.")
    detail: str
    episodes: list[str] = Field(default=[], description="Those that were acknowledged.")


class Reply(Message):
    """The answer to a command. It also goes to the command's MQTT 5 response topic."""

    topic_name = "reply"

    id: str | int | None = Field(description="That of the command.")
    action: str | None
    accepted: bool
    reason: str | None = Field(description="Why not, or which fields were ignored.")


class Health(Message):
    """The state of the device: each minute, and when its backlog changes."""

    topic_name = "health"
    retained = True

    firmware: str | None
    models: dict[str, str] = Field(description="The start of the SHA-256 of each model's card.")
    battery_percent: int | None
    free_disk_mb: int | None
    backlog: int = Field(description="Messages that wait in the outbox.")
    uptime_s: int
    ecg_samples_lost: int
    pcg_samples_lost: int


Lasting = Alert | Strip | MarkMade | Visit | Audit | MinuteTrend | Finding  # These use the outbox.


def most_urgent(alerts: Iterable[Alert]) -> Priority | None:
    return min((alert.priority for alert in alerts), key=PRIORITIES.index, default=None)


def samples_of(trace: FloatArray, decimals: int) -> list[float | None]:
    return [None if math.isnan(value) else value for value in trace.round(decimals).tolist()]
