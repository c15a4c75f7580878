"""The patient's own beats in a scene, of which its reference is made at any later moment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dsp.signals import FloatArray

OFFSETS = np.arange(-90, 150)  # From the R wave.
FEWEST_BEATS, AVERAGED_BEATS = 3, 8


@dataclass(frozen=True)
class Memory:
    leads_mv: Sequence[FloatArray]  # Of the whole scene, which may last for hours.
    beats: NDArray[np.intp]
    start: int = 0  # Where in the scene the strip that holds this begins.

    @classmethod
    def of_beats(cls, leads_mv: Sequence[FloatArray], beats: NDArray[np.intp]) -> Self | None:
        whole = beats[(beats >= -OFFSETS[0]) & (beats < len(leads_mv[0]) - OFFSETS[-1])]
        return cls(leads_mv, whole) if len(whole) >= FEWEST_BEATS else None

    @classmethod
    def of_wave(cls, beat_mv: FloatArray) -> Self:
        return cls([beat_mv], -OFFSETS[:1])

    def seen_from(self, sample: int) -> Self:
        return replace(self, start=self.start + sample)

    def beats_mv(self, sample: float) -> list[FloatArray]:
        """In each lead, the mean of the last own beats before a sample, however long ago.

        A scene that has had too few by then lends its first.
        """
        after = max(AVERAGED_BEATS, int(np.searchsorted(self.beats, self.start + sample)))
        around = self.beats[after - AVERAGED_BEATS : after, None] + OFFSETS
        return [lead_mv[around].mean(axis=0) for lead_mv in self.leads_mv]
