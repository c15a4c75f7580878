"""What an annotator, or the monitor, says of a record."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dsp.signals import FloatArray

FIBRILLATION_RHYTHMS = ("VF", "VFIB", "VFL")
AF, FLUTTER, UNREADABLE = "AFIB", "AFL", "unreadable"

Span = tuple[float, float]


@dataclass(frozen=True)
class Episode:
    rhythm: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Annotations:
    beat_times_s: FloatArray  # In order.
    beat_classes: NDArray[np.str_]  # N, S, V, F for a fusion of V and N, or Q.
    paced: NDArray[np.bool_]
    episodes: list[Episode]

    def until(self, end_s: float) -> "Annotations":
        return self.with_beats(self.beat_times_s < end_s)

    def with_beats(self, kept: NDArray[np.bool_]) -> "Annotations":
        times_s, classes = self.beat_times_s[kept], self.beat_classes[kept]
        return replace(self, beat_times_s=times_s, beat_classes=classes, paced=self.paced[kept])

    def within(self, times_s: FloatArray, rhythms: tuple[str, ...]) -> NDArray[np.bool_]:
        edges_s = np.ravel(self.spans(rhythms))
        return np.searchsorted(edges_s, times_s, "right") % 2 == 1

    def spans(self, rhythms: tuple[str, ...]) -> list[Span]:
        """In order. Those that touch are one."""
        spans: list[Span] = []
        for start_s, end_s in sorted(
            (e.start_s, e.end_s) for e in self.episodes if e.rhythm in rhythms
        ):
            if spans and start_s <= spans[-1][1]:
                spans[-1] = spans[-1][0], max(end_s, spans[-1][1])
            elif end_s > start_s:
                spans.append((start_s, end_s))
        return spans
