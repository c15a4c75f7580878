"""What a screening method receives and returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, Self

import numpy as np

from dsp.ecg.beats import Beat
from dsp.pcg.sounds import Sound
from dsp.signals import FloatArray

Age = Literal["adult", "child"]


@dataclass(frozen=True, eq=False)  # Hashed by identity, so that methods can share work on it.
class SignalWindow:
    """Seconds of both traces at the shared rates. Times count from the start of the signal."""

    start_t: float
    end_t: float
    ecg_mv: FloatArray | None  # None when the source has no such signal; NaN in a gap.
    pcg: FloatArray | None
    beats: tuple[Beat, ...]
    sounds: tuple[Sound, ...]
    ecg_problem: str | None  # Why that signal cannot be judged; None when it can.
    pcg_problem: str | None
    spot: str | None  # Where the stethoscope is: AV, PV, TV or MV.
    for_research: bool = True  # Whether the methods that are not validated judge it too.
    age: Age | None = None  # With none given, the patient is an adult.


@dataclass(frozen=True)
class BeatWindow:
    """Minutes of beat intervals. `kind` is the schedule that cut them; a method takes one kind."""

    kind: Literal["hrv", "dvv"]
    end_t: float
    times_s: FloatArray
    rr_s: FloatArray  # The interval that ends at each time; NaN across a gap.
    problem: str | None = None  # Why these intervals say nothing of the sinus node.


Window = SignalWindow | BeatWindow
# What a classifier reads, by name. A method may have `inputs(window)`, which gives these, or None
# where `judge` does, and raises UnusableSignalError.
Inputs = dict[str, float] | None


def numbered(name: str, values: FloatArray) -> dict[str, float]:
    """With each value's place on each axis, from 1."""
    return {
        "_".join((name, *(str(index + 1) for index in place))): float(value)
        for place, value in np.ndenumerate(values)
    }


@dataclass(frozen=True)
class Verdict:
    label: str
    score: float | None  # From 0 to 1, rising with abnormality.
    reason: str | None = None
    features: dict[str, Any] = field(default_factory=dict)  # Plain JSON values.

    @classmethod
    def unknown(cls, reason: str) -> Self:
        return cls("unknown", None, reason)


class Method(Protocol):
    """A screening method. It is built with no arguments and keeps nothing between windows."""

    name: str  # As on the finding topic; its card has the same name.
    refer_labels: tuple[str, ...]  # The labels that may raise a screening alert.

    def judge(self, window: Window) -> Verdict | None:
        """Return None for a window that is not this method's kind, or lacks its signals."""
        ...

    def summarise(self, verdicts: Sequence[Verdict]) -> Verdict:
        """Give one verdict for a recording from those of its windows, none of them unknown."""
        ...
