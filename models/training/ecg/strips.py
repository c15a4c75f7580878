"""A stretch of ECG with whatever is known of it, sample by sample."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.ecg.window import Output
from dsp.signals import ECG_RATE_HZ, FloatArray, hold_last_valid
from models.training.ecg.memory import Memory
from models.training.ecg.plain_beats import find_plain_beats

YES, UNKNOWN = 100, -1  # Targets are in hundredths.
ALIVE = -2  # Of BEAT in a whole window: nobody knows where the beats are, but there are some.
BEAT_CORE_SAMPLES = 8  # Annotators place a wide complex no more exactly than this.
BEAT_EDGE_SAMPLES = 17
CLASSES = (Output.VENTRICULAR, Output.SUPRAVENTRICULAR, Output.PACED)
ATRIAL_RHYTHMS = (Output.ATRIAL_FIBRILLATION, Output.ATRIAL_FLUTTER)
# What is known of a beat of each kind, as one value for each of CLASSES.
KINDS = {
    "N": (0, 0, 0),
    "S": (0, YES, 0),
    "V": (YES, 0, 0),
    "paced": (0, 0, YES),
    "narrow": (0, UNKNOWN, 0),
    "own": (0, UNKNOWN, UNKNOWN),
    "unpaced": (UNKNOWN, UNKNOWN, 0),
    "any": (UNKNOWN, UNKNOWN, UNKNOWN),
}


@dataclass
class Strip:
    samples_mv: FloatArray  # Unfiltered, at the shared rate.
    targets: NDArray[np.int8]  # A row per sample, a column per Output: 0 to YES, or UNKNOWN.
    beats: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    kinds: NDArray[np.str_] = field(default_factory=lambda: np.empty(0, "U7"))
    other_lead_mv: FloatArray | None = None
    gains: tuple[float, float] | None = None  # The range within which its labels stay true.
    memory: Memory | None = None
    needs_reference: bool = False  # Its labels are true only beside the patient's own beat.

    @classmethod
    def unlabelled(cls, samples_mv: FloatArray) -> Self:
        targets = np.full((len(samples_mv), len(Output)), UNKNOWN, dtype=np.int8)
        targets[:, Output.COMPRESSIONS] = 0
        first_mv = samples_mv[np.isfinite(samples_mv).argmax()]
        return cls(hold_last_valid(samples_mv, float(np.nan_to_num(first_mv))), targets)

    @classmethod
    def blank(cls, seconds: float) -> Self:
        """A flat line, known to hold nothing."""
        strip = cls.unlabelled(np.zeros(round(seconds * ECG_RATE_HZ)))
        strip.erase(0, seconds)
        return strip

    @property
    def duration_s(self) -> float:
        return len(self.samples_mv) / ECG_RATE_HZ

    @property
    def times_s(self) -> FloatArray:
        return np.arange(len(self.samples_mv)) / ECG_RATE_HZ

    def mark_beats(
        self, beats: NDArray[np.intp], kinds: ArrayLike, known: NDArray[np.bool_] | slice
    ) -> None:
        """Where `known`, these are all the beats there are. Each has one of KINDS."""
        self.beats = beats
        self.kinds = np.broadcast_to(np.asarray(kinds, "U7"), beats.shape).copy()
        offsets = np.arange(-BEAT_EDGE_SAMPLES, BEAT_EDGE_SAMPLES + 1)
        bump = (BEAT_EDGE_SAMPLES - np.abs(offsets)) / (BEAT_EDGE_SAMPLES - BEAT_CORE_SAMPLES)
        around = (beats[:, None] + offsets).clip(0, len(self.samples_mv) - 1)
        self.targets[known, Output.BEAT] = 0
        self.targets[around, Output.BEAT] = YES * bump.clip(0, 1)
        values = np.array([KINDS[kind] for kind in self.kinds]).reshape(-1, len(CLASSES))
        for column, output in enumerate(CLASSES):
            self.targets[around, output] = values[:, column, None]

    def mark_plain_beats(self, kind: str) -> None:
        beats, known = find_plain_beats(self.samples_mv)
        self.mark_beats(beats, kind, known)
        self.targets[known, Output.NOISE] = 0
        self.remember(beats)

    def remember(self, beats: NDArray[np.intp]) -> None:
        """These are the patient's own."""
        leads_mv = [each for each in (self.samples_mv, self.other_lead_mv) if each is not None]
        self.memory = Memory.of_beats(leads_mv, beats)

    def mark(self, start_s: float, end_s: float, **values: int) -> None:
        for name, value in values.items():
            self.targets[span_of(start_s, end_s), Output[name.upper()]] = value

    def erase(self, start_s: float, end_s: float) -> None:
        """Say that the ventricles do nothing here. The samples are the caller's to change."""
        span = span_of(start_s, end_s)
        self.targets[span] = 0
        self.targets[span, [*CLASSES, *ATRIAL_RHYTHMS]] = UNKNOWN
        kept = (self.beats < span.start) | (self.beats >= span.stop)
        self.beats, self.kinds = self.beats[kept], self.kinds[kept]

    def cut(self, start_s: float, end_s: float) -> "Strip":
        """A part that shares its arrays with the whole."""
        span = span_of(start_s, end_s)
        inside = (self.beats >= span.start) & (self.beats < span.stop)
        return replace(
            self,
            samples_mv=self.samples_mv[span],
            targets=self.targets[span],
            beats=self.beats[inside] - span.start,
            kinds=self.kinds[inside],
            other_lead_mv=None if self.other_lead_mv is None else self.other_lead_mv[span],
            memory=self.memory and self.memory.seen_from(span.start),
        )

    def copy(self) -> "Strip":
        """Of the first lead alone, free to be changed."""
        samples_mv, targets = self.samples_mv.copy(), self.targets.copy()
        return replace(self, samples_mv=samples_mv, targets=targets, other_lead_mv=None)


Grouped = Iterator[tuple[str, Strip]]  # Each with the name of the group that it is drawn from.


def span_of(start_s: float, end_s: float) -> slice:
    return slice(max(0, round(start_s * ECG_RATE_HZ)), max(0, round(end_s * ECG_RATE_HZ)))


def samples_at(times_s: ArrayLike) -> NDArray[np.intp]:
    return np.rint(np.asarray(times_s) * ECG_RATE_HZ).astype(np.intp)
