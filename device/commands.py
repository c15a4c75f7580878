"""What a person or a program can ask of a running monitor."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, StrictBool, StrictFloat, StrictInt

from device.alarms.limits import LONGEST_SILENCE_S
from device.alarms.switches import Switchable
from device.messages import Via
from device.person import BirthDate
from device.section import Section
from device.user_text import Label, Name, Note
from models.method import Age

QUIETEST_VOLUME, FULL_VOLUME = 20, 100  # No volume is silent.

Spot = Literal["AV", "PV", "TV", "MV"]
Volume = Annotated[int, Field(ge=QUIETEST_VOLUME, le=FULL_VOLUME, strict=True)]
CommandId = Annotated[str, Field(max_length=200)] | StrictInt


class _Command(Section):
    patient: int | None = Field(default=None, description="Refuse it under any other patient.")
    id: CommandId | None = Field(default=None, description="Comes back in the reply.")
    by: Name | None = Field(default=None, description="Who gives it, for the audit.")
    _age_s: float = PrivateAttr(default=0.0)
    _via: Via = PrivateAttr(default="page")

    @property
    def age_s(self) -> float:
        """How long it was on its way. It covers no alarm that was raised meanwhile."""
        return self._age_s

    @property
    def via(self) -> Via:
        return self._via

    def sent(self, via: Via, age_s: float = 0.0) -> Self:
        sent = self.model_copy()
        sent._via, sent._age_s = via, age_s
        return sent


class Acknowledge(_Command):
    """Mark one alarm, or all, as seen. A latched one goes; one in force is quiet for 2 minutes."""

    action: Literal["acknowledge"] = "acknowledge"
    episode: str | None = Field(default=None, max_length=200)


class Silence(_Command):
    """Quieten the present alarms for a time; 0 ends a silence. So does a new high alarm."""

    action: Literal["silence"] = "silence"
    duration_s: float = Field(default=120.0, ge=0, le=LONGEST_SILENCE_S, strict=True)


class Screen(_Command):
    """Judge the heart sounds that follow."""

    action: Literal["screen"] = "screen"
    spot: Spot | None = Field(default=None, description="With one, the listen joins the visit.")
    age: Age | None = Field(default=None, description="Sets the patient's age, limits and all.")


class Mark(_Command):
    """Note this moment as an event, such as for a symptom."""

    action: Literal["mark"] = "mark"
    text: Note = ""
    ago_s: float = Field(default=0.0, ge=0, le=3600, description="How long before it was sent.")


class Relearn(_Command):
    """Accept the beats that come now as the patient's own. Only after looking at the patient."""

    action: Literal["relearn"] = "relearn"


class SetLimits(_Command):
    """Change this patient's settings. What is left out stays as it is."""

    action: Literal["set_limits"] = "set_limits"
    preset: Age | None = Field(default=None, description="The age; first resets every limit.")
    limits: dict[str, StrictFloat] = Field(default={}, description="Keys of the [limits] table.")
    off: tuple[Switchable, ...] | None = Field(default=None, description="All that are to be off.")
    confirm: StrictBool = Field(default=False, description="Needed to switch an arrest alarm off.")
    volume: Volume | None = Field(default=None, description="Of the page's tones, in per cent.")
    label: Label | None = None


class _WithPerson(_Command):
    name: Name = Field(default="", description="Is never published, nor are the next two.")
    birth_date: BirthDate | None = Field(default=None, description="Gives the age, if none is.")
    record_number: Label = ""


class SetPatient(_WithPerson):
    """Correct this patient's details. What is left out stays as it is."""

    action: Literal["set_patient"] = "set_patient"
    age: Age | None = Field(default=None, description="Another one resets every limit.")
    label: Label | None = None


class NewPatient(_WithPerson):
    """End this patient's alarms and recording, and begin the next with a preset's settings."""

    action: Literal["new_patient"] = "new_patient"
    label: Label = Field(default="", description="Of the bed.")
    preset: Age | None = Field(default=None, description="By default the configuration's.")


Command = Annotated[
    Acknowledge | Silence | Screen | Mark | Relearn | SetLimits | SetPatient | NewPatient,
    Field(discriminator="action"),
]
Answer = Future[str | None]  # Why it was refused, or None once it is done.
Submit = Callable[[Command], Answer | None]  # May be called from any thread.
