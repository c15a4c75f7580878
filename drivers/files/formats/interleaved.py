"""Samples of 16 bits that lie side by side in a file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from drivers.files import limits
from dsp.errors import InputError
from dsp.signals import FloatArray

FAULT = -32768
MV_PER_NV = 1e-6


def read_lead_mv(
    path: Path, offset: int, frames: int, width: int, column: int, step_nv: int
) -> Iterator[FloatArray]:
    with path.open("rb") as file:
        file.seek(offset)
        for start in range(0, frames, limits.PIECE_SAMPLES):
            size = 2 * width * min(limits.PIECE_SAMPLES, frames - start)
            if len(raw := file.read(size)) < size:
                raise InputError("it was cut short while it was being read")
            counts = np.frombuffer(raw, "<i2")[column::width]
            yield np.where(counts == FAULT, np.nan, counts * (step_nv * MV_PER_NV))
