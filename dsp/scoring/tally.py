"""Counts, or seconds, of what was found, missed and invented."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass


@dataclass(frozen=True)
class Tally:
    """One run or episode may match several, so each side has its own count of matches."""

    tp: float  # Of the reference's.
    fn: float
    fp: float
    ptp: float  # Of the monitor's.

    @property
    def sensitivity(self) -> float | None:
        return self.tp / (self.tp + self.fn) if self.tp + self.fn else None

    @property
    def predictivity(self) -> float | None:
        return self.ptp / (self.ptp + self.fp) if self.ptp + self.fp else None


def gross(tallies: Iterable[Tally]) -> Tally:
    return Tally(*map(sum, zip((0, 0, 0, 0), *map(astuple, tallies), strict=True)))


def average(values: Iterable[float | None]) -> float | None:
    """Each record counts once. One that has no such value does not count."""
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None
