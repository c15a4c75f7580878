"""Pairs detected beats with annotated ones."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.scoring.annotations import FIBRILLATION_RHYTHMS, Annotations
from dsp.signals import FloatArray

TOLERANCE_S = 0.15
UNMATCHED = ""
EXCUSED = {"V": "FQ", "S": "Q"}  # To give a beat of these classes that label is not wrong.


@dataclass(frozen=True)
class Comparison:
    """Beats during annotated flutter or fibrillation are left out on both sides."""

    truth: NDArray[np.str_]  # Per detected beat: its annotated class, or UNMATCHED.
    scored: NDArray[np.bool_]  # Per detected beat.
    annotated: NDArray[np.str_]  # The classes of all the scored annotations.
    missed_s: FloatArray

    def beat_counts(self) -> tuple[int, int, int]:
        """Beats found, invented and missed."""
        found = int(np.sum(self.scored & (self.truth != UNMATCHED)))
        return found, int(self.scored.sum()) - found, len(self.annotated) - found

    def label_counts(
        self, labels: NDArray[np.str_], label: str, excused: str | None = None
    ) -> tuple[int, int, int]:
        """The same for one label."""
        given = self.scored & (labels == label)
        right = int(np.sum(given & (self.truth == label)))
        is_excused = np.isin(self.truth, list(EXCUSED[label] if excused is None else excused))
        wrong = int(np.sum(given & ~is_excused)) - right
        return right, wrong, int(np.sum(self.annotated == label)) - right


def compare(times_s: FloatArray, annotations: Annotations, from_s: float = -np.inf) -> Comparison:
    """Each annotation in turn takes the nearest free beat. A pair has its annotation's time."""
    kept = ~annotations.within(annotations.beat_times_s, FIBRILLATION_RHYTHMS)
    true_s, classes = annotations.beat_times_s[kept], annotations.beat_classes[kept]
    truth, missed_s = np.full(len(times_s), UNMATCHED, dtype="U1"), []
    scored = (times_s >= from_s) & ~annotations.within(times_s, FIBRILLATION_RHYTHMS)
    starts = np.searchsorted(times_s, true_s - TOLERANCE_S).tolist()
    stops = np.searchsorted(times_s, true_s + TOLERANCE_S, "right").tolist()
    for t, label, start, stop in zip(true_s, classes, starts, stops, strict=True):
        if free := [index for index in range(start, stop) if truth[index] == UNMATCHED]:
            nearest = min(free, key=lambda index: abs(times_s[index] - t))
            truth[nearest], scored[nearest] = label, t >= from_s
        elif t >= from_s:
            missed_s.append(t)
    return Comparison(truth, scored, classes[true_s >= from_s], np.array(missed_s))
