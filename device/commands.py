"""What a person or a program can ask of a running monitor."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr

from device.section import Section

LONGEST_SILENCE_S = 600.0

Spot = Literal["AV", "PV", "TV", "MV"]


class _Command(Section):
    _age_s: float = PrivateAttr(default=0.0)

    @property
    def age_s(self) -> float:
        """How long it was on its way. It covers no alarm that was raised meanwhile."""
        return self._age_s

    def aged(self, age_s: float) -> Self:
        aged = self.model_copy()
        aged._age_s = age_s
        return aged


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
    spot: Spot | None = None


class Mark(_Command):
    """Note this moment as an event, such as for a symptom."""

    action: Literal["mark"] = "mark"


Command = Annotated[Acknowledge | Silence | Screen | Mark, Field(discriminator="action")]
Submit = Callable[[Command], None]  # May be called from any thread.
