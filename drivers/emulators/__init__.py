"""The ECG chips, register by register. Each module is named as its driver, and defines `CHIP`."""

import importlib

import numpy as np

from drivers.emulators.chip import Chip
from dsp.signals import FloatArray


def chip_of(front_end: str, ecg_mv: FloatArray | None = None) -> Chip:
    """With the usual error of its clock. The signal is at 2 kHz, and loops."""
    kind = importlib.import_module(f"{__name__}.{front_end}").CHIP
    return kind(np.zeros(100) if ecg_mv is None else ecg_mv, kind.usual_clock_error)
