"""What a file or the simulated patient gives to the rest of the firmware."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Protocol

from dsp.signals import Chunk, FloatArray, Rates

Guess = Literal["column", "rate", "unit"]


@dataclass(frozen=True)
class SignalRead:
    """What was taken from a file for one signal, and what of it nobody had stated."""

    signal: Literal["ecg", "pcg", "resp", "rr"]
    column: str
    rate_hz: float | None  # None for beats that are not given in samples.
    unit: str
    guessed: tuple[Guess, ...] = ()

    def __str__(self) -> str:
        facts: dict[Guess, str | None] = {
            "column": self.column,
            "rate": (self.rate_hz and f"{self.rate_hz:.7g} Hz") or None,
            "unit": self.unit,
        }
        title = {"ecg": "ECG", "pcg": "sound", "resp": "breathing", "rr": "beats"}[self.signal]
        said = (f"{v} (guessed)" if k in self.guessed else v for k, v in facts.items() if v)
        return f"{title} from {', '.join(said)}"


class Recording(Protocol):
    """Sampled signals that can be read from the start, as often as wanted."""

    @property
    def name(self) -> str: ...

    @property
    def rates(self) -> Rates: ...

    @property
    def duration_s(self) -> float: ...

    @property
    def start_time(self) -> datetime | None: ...

    def chunks(self) -> Iterator[Chunk]:
        """Yield the signals side by side, at most a minute at a time. May raise InputError."""
        ...


@dataclass(frozen=True)
class BeatSeries:
    """Beat times with no signal behind them."""

    name: str
    times_s: FloatArray
    after_gaps_s: frozenset[float] = frozenset()  # The beats before which others were left out.
    read: tuple[SignalRead, ...] = ()
    labels: str = ""  # One for each time, if they are known: N, S, V, Q, or P for paced.
    flutter_s: tuple[tuple[float, float], ...] = ()  # Ventricular flutter or fibrillation.


def read_from(recording: Recording | BeatSeries) -> tuple[SignalRead, ...]:
    """Empty for a recording that does not come from a file."""
    return getattr(recording, "read", ())
