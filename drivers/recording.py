"""What a file or the simulated patient gives to the rest of the firmware."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from dsp.signals import Chunk, FloatArray, Rates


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
