"""What every sensor driver offers. Timing, recovery and resampling are written once, elsewhere."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Protocol

from dsp.errors import CardiopiError
from dsp.signals import NO_SAMPLES, Block

BATCH_S = 0.06  # Of a short batch; pace.py says when they are longer.
TOO_BUSY = "the computer is too busy to read it in time; stop other programs, and run the service"


class SensorError(CardiopiError):
    """A sensor cannot be used. The message says what was seen and what to check."""


@dataclass(frozen=True, slots=True)
class Batch:
    """Consecutive samples at the sensor's own rate: millivolts, or sound with full scale at 1."""

    block: Block
    seen_s: float  # The monotonic time by which the last sample existed: late, but never early.
    after_gap: bool = False  # An unknown number of samples is missing before the first.
    impedance: Block = NO_SAMPLES  # In ohms, beside an ECG.


NO_BATCH = Batch(NO_SAMPLES, 0.0)


class Time(Protocol):
    """As the module."""

    def monotonic(self) -> float: ...

    def monotonic_ns(self) -> int: ...

    def sleep(self, seconds: float, /) -> None: ...


class Sensor(Protocol):
    @property
    def rate_hz(self) -> float:
        """Nominal; the true rate is measured."""
        ...

    @property
    def delay_s(self) -> float:
        """By which the sensor's own filter makes the signal late."""
        ...

    def read(self) -> Batch:
        """Wait for the samples of a tick at most. Return in that time even if none come."""
        ...

    def describe(self) -> str: ...

    def explain_loss(self) -> str:
        """Say why samples were last lost, and what to check."""
        ...


# Returns a running sensor or raises SensorError. The stack closes whatever it opened.
Opener = Callable[[ExitStack], Sensor]
