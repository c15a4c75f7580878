"""What a reviewer can do. A beat is named by its time in whole milliseconds."""

from typing import Annotated, Literal, Self

from pydantic import Field, TypeAdapter, model_validator

from device.labelling import Details
from device.section import Section
from dsp.ecg.rhythm import BY_A_PERSON, EventKind

ARTEFACT, REMOVED = "X", "-"  # Neither is a beat, but artefact may hide one.
Milliseconds = Annotated[int, Field(ge=0, lt=2**53)]


class Relabel(Section):
    action: Literal["relabel"] = "relabel"
    beats_ms: list[Milliseconds] = Field(min_length=1)
    label: Literal["N", "S", "V", "Q", "P", "X", "-"]


class AddBeat(Section):
    action: Literal["add_beat"] = "add_beat"
    t_ms: Milliseconds


class Rule(Section):
    """Accepts an event, rejects it (`becomes` none), renames it, or adds one (`kind` none)."""

    action: Literal["rule"] = "rule"
    kind: EventKind | None
    start_t: float = Field(ge=0)
    end_t: float
    becomes: EventKind | None

    @model_validator(mode="after")
    def _is_an_event(self) -> Self:
        if {self.kind, self.becomes} & set(BY_A_PERSON):
            raise ValueError("a mark is what a person did, and cannot be corrected")
        if self.end_t <= self.start_t or not (self.kind or self.becomes):
            raise ValueError("an event needs a kind and a length")
        return self


class SetDetails(Section):
    action: Literal["details"] = "details"
    details: Details


class Undo(Section):
    action: Literal["undo"] = "undo"


Correction = Relabel | AddBeat | Rule
Action = Correction | SetDetails | Undo
ACTION: TypeAdapter[Action] = TypeAdapter(Annotated[Action, Field(discriminator="action")])
