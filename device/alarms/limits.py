"""Alarm limits: the [limits] table of the configuration."""

from itertools import pairwise
from typing import Any, Self

from pydantic import Field, ModelWrapValidatorHandler, model_validator

from device.messages import Profile
from device.section import Section
from dsp.ecg.heart import SHORTEST_PAUSE_S
from models.method import Age

# Where each differs from the defaults, which are an adult's at the bedside. A child is one of
# about 1 to 12 years.
_CHILD = {
    "extreme_bradycardia_bpm": 50.0,
    "bradycardia_bpm": 70.0,
    "tachycardia_bpm": 160.0,
    "extreme_tachycardia_bpm": 180.0,
    "ventricular_tachycardia_bpm": 120.0,
    "pvcs_per_minute": 5,
}
_WORN = {
    "asystole_s": 5.0,
    "extreme_bradycardia_bpm": 35.0,
    "bradycardia_bpm": 40.0,
    "tachycardia_bpm": 150.0,
    "extreme_tachycardia_bpm": 180.0,
    "sustained_s": 30.0,
    "extreme_s": 20.0,
    "exercise_margin_bpm": 20.0,
    "ventricular_s": 15.0,
    "fibrillation_s": 8.0,
    "unreadable_s": 120.0,
}
_WORN_CHILD = {
    "extreme_bradycardia_bpm": 45.0,
    "bradycardia_bpm": 55.0,
    "tachycardia_bpm": 180.0,
    "extreme_tachycardia_bpm": 200.0,
}
PRESETS: dict[tuple[Profile, Age], dict[str, float]] = {
    ("bedside", "adult"): {},
    ("bedside", "child"): _CHILD,
    ("ambulatory", "adult"): _WORN,
    ("ambulatory", "child"): _CHILD | _WORN | _WORN_CHILD,
}
CHILD_PACE = 1.4  # Sinus rhythm is then normal from 70 to 140 bpm.
ASCENDING = (
    ("pause_s", "asystole_s"),
    ("extreme_bradycardia_bpm", "bradycardia_bpm", "tachycardia_bpm", "extreme_tachycardia_bpm"),
)
LONGEST_SILENCE_S = 600.0


class Limits(Section):
    """A preset, and any limit that this patient needs otherwise."""

    profile: Profile = Field("bedside", exclude=True, description="The configuration's own key.")
    preset: Age = Field("adult", description="The one age. It supplies every limit not given.")
    asystole_s: float = Field(4.0, ge=2, le=10, description="No beat for this long is asystole.")
    pause_s: float = Field(
        3.0, ge=SHORTEST_PAUSE_S, le=9, description="No beat for this long is a pause."
    )
    extreme_bradycardia_bpm: float = Field(
        40.0, ge=20, le=120, description="A rate below this over 5 beats is extreme bradycardia."
    )
    bradycardia_bpm: float = Field(
        50.0, ge=20, le=140, description="A lasting rate below this is bradycardia."
    )
    tachycardia_bpm: float = Field(
        120.0, ge=60, le=280, description="A lasting rate above this is tachycardia."
    )
    extreme_tachycardia_bpm: float = Field(
        140.0, ge=70, le=290, description="A rate above this over 17 beats is extreme tachycardia."
    )
    sustained_s: float = Field(
        8.0,
        ge=3,
        le=120,
        description="How long bradycardia or tachycardia lasts before it alarms.",
    )
    extreme_s: float = Field(
        0.0, ge=0, le=60, description="How long an extreme rate lasts before it alarms."
    )
    exercise_margin_bpm: float = Field(
        0.0, ge=0, le=50, description="How far a gradual rise may pass the upper limits."
    )
    ventricular_s: float = Field(
        0.0, ge=0, le=30, description="How long VT or a lost rhythm lasts before it alarms."
    )
    unreadable_s: float = Field(
        0.0, ge=0, le=600, description="How long the heart goes unseen before that alarms."
    )
    ventricular_tachycardia_bpm: float = Field(
        100.0, ge=60, le=200, description="A ventricular run faster than this is tachycardia."
    )
    ventricular_tachycardia_beats: int = Field(
        5, ge=3, le=20, description="Ventricular beats in a row that make a run."
    )
    fibrillation_s: float = Field(
        4.0, ge=2, le=8, description="How long fibrillation or flutter lasts before it alarms."
    )
    pvcs_per_minute: int = Field(
        10, ge=1, le=99, description="More ventricular beats a minute than this are frequent."
    )
    atrial_fibrillation_s: float = Field(
        30.0, ge=10, le=3600, description="How long an AF rhythm lasts before it alarms."
    )
    apnea_s: float = Field(20.0, ge=10, le=60, description="No breath for this long is apnea.")
    long_qt_ms: float = Field(500.0, ge=400, le=700, description="A QTc above this is long.")
    long_qt_s: float = Field(
        300.0, ge=30, le=3600, description="How long a long QTc lasts before it alarms."
    )

    @property
    def is_age_given(self) -> bool:
        """If not, the patient is taken for an adult."""
        return "preset" in self.model_fields_set

    @property
    def pace(self) -> float:
        """A normal heart rate, in times of an adult's."""
        return CHILD_PACE if self.preset == "child" else 1.0

    @property
    def is_worn(self) -> bool:
        return self.profile == "ambulatory"

    def usual_for(self, age: Age | None) -> "Limits":
        """The plain preset, in this profile."""
        return Limits(profile=self.profile, **{"preset": age} if age else {})

    @model_validator(mode="wrap")
    @classmethod
    def _fill_from_preset(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(given, dict):
            return validate(given)
        wanted = given.get("profile", "bedside"), given.get("preset", "adult")
        usual = next((limits for key, limits in PRESETS.items() if key == wanted), {})
        limits = validate(usual | given)
        limits.model_fields_set.intersection_update(given)
        return limits

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for names in ASCENDING:
            for lower, upper in pairwise(names):
                low, high = getattr(self, lower), getattr(self, upper)
                if low >= high:
                    raise ValueError(f"{lower} ({low:g}) must be below {upper} ({high:g})")
        return self
