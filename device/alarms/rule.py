"""What an alarm rule is."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from device.alarms.limits import Limits
from device.messages import Priority
from dsp.tick import Tick

SIGNAL_LOST = "signal lost"  # The condition can no longer be judged.


@dataclass(frozen=True, slots=True)
class Condition:
    """Why an alarm is in force."""

    onset_t: float
    message: str
    evidence: dict[str, Any] = field(default_factory=dict)


class Rule:
    """Sees every tick and says whether its alarm is in force. Its hysteresis is its own."""

    kind: ClassVar[str]
    priority: ClassVar[Priority]
    subsumes: ClassVar[tuple[str, ...]] = ()  # Kinds that this one implies, and so stands for.
    acknowledged = False  # The engine keeps this up to date.
    ended_by: str | None = None  # Why its alarm has just ended, if not by recovery.
    relapsed = False  # Set it to be heard afresh within one episode. The engine resets it.

    def __init__(self, limits: Limits) -> None:
        self.limits = limits

    @property
    def key(self) -> str:
        """Tells apart alarms of one kind that can be in force together."""
        return self.kind

    def update(self, tick: Tick) -> Condition | None:
        raise NotImplementedError

    def give_way(self) -> None:
        """A graver alarm stands for this one. Forget what would be stale once that has ended."""

    def note_visit(self, t: float) -> None:
        """A person at the patient has asked to screen a spot."""
