"""Butterworth filters that run both ways over a whole window, so that nothing shifts in time."""

from functools import cache

import numpy as np

from dsp.filter_design import butterworth
from dsp.filters import StreamingFilter
from dsp.signals import FloatArray


def zero_phase(
    samples: FloatArray, rate_hz: float, order: int, cutoff_hz: float | tuple[float, float]
) -> FloatArray:
    """Low-pass, or band-pass if given two cut-offs. A gap counts as silence and stays NaN."""
    missing = np.isnan(samples)
    sections = _sections(rate_hz, order, cutoff_hz)
    # Padded by a time, not by a count, so that the ends come out alike at any rate.
    padding = min(len(samples) - 1, round(rate_hz / np.min(cutoff_hz)))
    padded = np.pad(np.where(missing, 0.0, samples), padding, "reflect", reflect_type="odd")
    for _ in range(2):
        padded = StreamingFilter(sections).push(padded)[::-1]
    return np.where(missing, np.nan, padded[padding : padding + len(samples)])


@cache
def _sections(rate_hz: float, order: int, cutoff_hz: float | tuple[float, float]) -> FloatArray:
    is_band = isinstance(cutoff_hz, tuple)
    return butterworth(order, cutoff_hz, "bandpass" if is_band else "lowpass", rate_hz)
