"""Samples and the timeline that every stage shares.

Sample `n` of a stream lies `n / rate_hz` seconds after the start. A lost or invalid sample keeps
its place as NaN, so counting samples always tells the time.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.float64]
FlagArray = NDArray[np.uint8]
Quality = Literal["good", "poor", "absent"]

ECG_RATE_HZ = 250  # Times a beat to 4 ms and keeps everything in a QRS complex.
PCG_RATE_HZ = 2000  # Murmurs carry little above 800 Hz.
RESP_RATE_HZ = 20  # Keeps the heart's ripple whole, so that it can be taken out.
TICKS_PER_S = 5  # Decisions are taken on this grid; it bounds an alarm's wait to 200 ms.
TICK_S = 1 / TICKS_PER_S
ECG_TICK_SAMPLES = ECG_RATE_HZ // TICKS_PER_S
PCG_TICK_SAMPLES = PCG_RATE_HZ // TICKS_PER_S
# Resampling the impedance takes time, for which no ECG may wait: it comes so many ticks late.
RESP_LAG_TICKS = 3

# Beyond any sensor, and small enough that no power of it that a stage takes can overflow.
LARGEST_SAMPLE = 1e6


class Flag(IntEnum):
    """Why a sample is missing. Where several apply, the highest stands."""

    OK = 0
    LOST = 1
    LEAD_OFF = 2
    FAULT = 3


@dataclass(slots=True, eq=False)
class Block:
    """Consecutive samples of one signal: ECG in millivolts, sound with full scale at 1.

    A sample is NaN exactly where its flag is not OK; `of` and `missing` see to that.
    """

    samples: FloatArray
    flags: FlagArray

    @classmethod
    def of(cls, samples: ArrayLike, flags: ArrayLike = Flag.OK) -> Self:
        values = np.asarray(samples, dtype=np.float64)
        invalid = ~(np.abs(values) <= LARGEST_SAMPLE)
        marks = np.maximum(np.asarray(flags, dtype=np.uint8), invalid, dtype=np.uint8)
        return cls(np.where(marks, np.nan, values), marks)

    @classmethod
    def missing(cls, count: int, flag: Flag = Flag.LOST) -> Self:
        return cls(np.full(count, np.nan), np.full(count, flag, dtype=np.uint8))

    @classmethod
    def join(cls, *blocks: "Block") -> Self:
        return cls(
            np.concatenate([block.samples for block in blocks]),
            np.concatenate([block.flags for block in blocks]),
        )

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, span: slice) -> "Block":
        return Block(self.samples[span], self.flags[span])


NO_SAMPLES = Block.missing(0)


@dataclass(frozen=True, slots=True)
class Rates:
    """The sample rates of a source; None for a signal that it does not have."""

    ecg_hz: float | None
    pcg_hz: float | None
    resp_hz: float | None = None  # The chest's impedance, in any unit.


@dataclass(frozen=True, slots=True)
class Chunk:
    """The next samples of each signal. They need not cover the same time."""

    ecg: Block = NO_SAMPLES
    pcg: Block = NO_SAMPLES
    resp: Block = NO_SAMPLES


def hold_last_valid(samples: FloatArray, before: float) -> FloatArray:
    """Replace each NaN by the last number ahead of it, so that a gap cannot poison a filter."""
    missing = np.isnan(samples)
    if not np.count_nonzero(missing):
        return samples
    last_valid = np.maximum.accumulate(np.where(missing, 0, np.arange(1, len(samples) + 1)))
    return np.concatenate(([before], samples))[last_valid]


def sliding_windows(samples: NDArray[Any], width: int, hop: int = 1) -> NDArray[Any]:
    """A view of an unbroken array. numpy's own takes longer over its checks than a tick's sums."""
    shape, size = ((len(samples) - width) // hop + 1, width), samples.itemsize
    return np.ndarray(shape, samples.dtype, samples, 0, (hop * size, size))
