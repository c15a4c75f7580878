"""The signals in a file, whatever its format, and what the user said about them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from drivers.files.names import words_of
from dsp.errors import InputError
from dsp.signals import FloatArray

FLAGS_SUFFIX = " flags"  # In an export, "ECG flags" says why samples of "ECG" are missing.
MOST_LISTED = 24


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str  # Empty where the file does not say.
    rate_hz: float
    count: int
    read: Callable[[], Iterator[FloatArray]]  # From the start, in `unit`; NaN where missing.
    full_scale: float | None = None  # In `unit`, where the format has one.
    hints_ecg: bool = False  # Something other than its name says that the file holds an ECG.
    place: str = ""  # Where it lies in the file, for one with no name: "column 2".
    is_rate_guessed: bool = False

    def title(self, index: int) -> str:
        return self.name or self.place or f"signal {index + 1}"


@dataclass(frozen=True)
class Wanted:
    """What the user said about a file: --signal, --rate and --lead."""

    signal: str | None = None
    rate_hz: float | None = None
    lead: str | None = None


def find_lead(names: Sequence[str], lead: str) -> int:
    """Find a signal by its name, by the last word of it ("ECG II"), or by its number from 1."""
    asked = lead.strip().casefold()
    folded = [name.casefold() for name in names]
    for spellings in (folded, [name.rpartition(" ")[2] for name in folded]):
        if asked in spellings:
            return spellings.index(asked)
    if asked in (numbers := [str(i + 1) for i in range(len(names))]):
        return numbers.index(asked)
    if asked in (last_words := [words_of(name).rpartition(" ")[2] for name in names]):
        return last_words.index(asked)
    titles = [name or f"signal {i + 1}" for i, name in enumerate(names)]
    raise InputError(f"it has no lead {lead!r}, only {listed(titles)}")


def listed(titles: Sequence[str]) -> str:
    more = f" and {len(titles) - MOST_LISTED} more" if len(titles) > MOST_LISTED else ""
    return ", ".join(titles[:MOST_LISTED]) + more
