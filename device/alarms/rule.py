"""What an alarm rule is."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from device.alarms.limits import Limits
from device.messages import Priority
from dsp.tick import Tick

SIGNAL_LOST = "signal lost"  # The condition can no longer be judged.
RESTART, NEW_PATIENT = "restart", "new patient"
RELEARNED = "relearn"  # A person accepted the beats that raised it.

# What a tick may bring. Trouble is anything but a readable, organised rhythm, now or a short while
# ago, and wakes every rule.
News = Literal["tick", "beat", "review", "sound", "impedance", "trouble"]


@dataclass(frozen=True, slots=True)
class Condition:
    """Why an alarm is in force."""

    onset_t: float
    message: str
    evidence: dict[str, Any] = field(default_factory=dict)


class Rule:
    """Says whether its alarm is in force. By default, and while it is, it sees every tick."""

    kind: ClassVar[str]
    priority: ClassVar[Priority]
    subsumes: tuple[str, ...] = ()  # Kinds that this one implies, and so stands for.
    wakes_on: ClassVar[News] = "tick"
    has_deadline = False  # Set it to see every tick before the alarm is in force.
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
