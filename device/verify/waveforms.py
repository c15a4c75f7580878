"""Bench waveforms, drawn as the manuals of monitors describe those of IEC 60601-2-27."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.signals import Block, Chunk, FloatArray, Rates

RATE_HZ = 2000
FIRST_BEAT_S = 0.5
T_WAVE_S, QT_S = 0.18, 0.35
HISS_MV = 0.005  # No generator is silent, and a line that is exactly flat is a lead that is off.


class Train(NamedTuple):
    """One shape at a steady rate."""

    shape: str  # "qrs" is a triangle, "t" half a sine, "pulse" a rectangle, "wide" a sine's period.
    size_mv: float
    width_s: float
    bpm: float
    from_s: float = FIRST_BEAT_S
    until_s: float = np.inf


@dataclass(frozen=True)
class Waveform:
    name: str
    duration_s: float
    trains: Sequence[Train]
    rates = Rates(RATE_HZ, None)
    start_time = None

    def chunks(self) -> Iterator[Chunk]:
        ecg_mv = np.random.default_rng(0).normal(0, HISS_MV, round(self.duration_s * RATE_HZ))
        for train in self.trains:
            shape_mv = train.size_mv * _shape(train.shape, train.width_s)
            for t in np.arange(train.from_s, min(train.until_s, self.duration_s), 60 / train.bpm):
                place = ecg_mv[round(t * RATE_HZ) :][: len(shape_mv)]
                place += shape_mv[: len(place)]
        for start in range(0, len(ecg_mv), 10 * RATE_HZ):
            yield Chunk(ecg=Block.of(ecg_mv[start : start + 10 * RATE_HZ]))


def heart(
    bpm: float, from_s: float = FIRST_BEAT_S, until_s: float = np.inf, t_mv: float = 0.2
) -> list[Train]:
    """A complex of 1 mV and 100 ms, and its T wave."""
    delay_s = QT_S - T_WAVE_S
    return [
        Train("qrs", 1.0, 0.1, bpm, from_s, until_s),
        Train("t", t_mv, T_WAVE_S, bpm, from_s + delay_s, until_s + delay_s),
    ]


def _shape(name: str, width_s: float) -> FloatArray:
    count = max(1, round(width_s * RATE_HZ))
    phases = (np.arange(count) + 0.5) / count
    if name == "pulse":  # One that is shorter than a sample keeps its area.
        return np.full(count, width_s * RATE_HZ / count)
    if name == "qrs":
        return 1 - np.abs(2 * phases - 1)
    return np.sin(np.pi * phases) if name == "t" else np.sin(2 * np.pi * phases) / 2
