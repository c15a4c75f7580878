"""Heart cycles, and their normalisation to 80 bpm after Phanphaisarn et al. 2011.

Departures: the mean of several cycles stands for the paper's one, and a cycle has 240 samples
for the paper's 6000, which keeps 120 harmonics. Its equation 2 does not resample as printed, so
this follows its words.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

import numpy as np

from dsp.signals import FloatArray

Span = tuple[float, float]  # Start and end, in seconds from the first sample.

CYCLE_S = 0.75  # 80 bpm.
CYCLE_SAMPLES = 240
PAPER_SAMPLES = 6000
SHORTEST_CYCLE_S = 0.25  # 240 bpm.
LONGEST_CYCLE_S = 2.0  # 30 bpm.
MOST_DEVIATION = 0.25  # Of the usual length; beyond it a beat was early, missed or false.
TYPICAL_SHARE = 0.7  # Of the cycles are averaged; the oddest may hold a cough or an ectopic beat.


def regular_cycles(anchors_s: Sequence[float], lead_in: float = 0.0) -> list[Span]:
    """Cycles of about the usual length, each begun `lead_in` of its length before its anchor."""
    spans = [(a, b) for a, b in pairwise(anchors_s) if SHORTEST_CYCLE_S <= b - a <= LONGEST_CYCLE_S]
    if not spans:
        return []
    usual_s = median_low(end - start for start, end in spans)
    return [
        (start - lead_in * (end - start), end - lead_in * (end - start))
        for start, end in spans
        if abs(end - start - usual_s) <= MOST_DEVIATION * usual_s
    ]


def cut(samples: FloatArray, rate_hz: float, span: Span) -> FloatArray | None:
    """The samples of a span; None if it has a gap or reaches outside the signal."""
    start, stop = round(span[0] * rate_hz), round(span[1] * rate_hz)
    if start < 0 or stop > len(samples) or np.isnan(samples[start:stop]).any():
        return None
    return samples[start:stop]


def stretch(cycle: FloatArray, count: int = CYCLE_SAMPLES) -> FloatArray:
    """Rebuild one period from its Fourier series on `count` samples."""
    return stretch_all([cycle], count)[0]


def stretch_all(cycles: Sequence[FloatArray], count: int = CYCLE_SAMPLES) -> FloatArray:
    """A row of `count` samples for each cycle."""
    spectra = np.zeros((len(cycles), count // 2 + 1), dtype=complex)
    for spectrum, cycle in zip(spectra, cycles, strict=True):
        harmonics = (min(len(cycle), count) + 1) // 2
        spectrum[:harmonics] = np.fft.rfft(cycle, norm="forward")[:harmonics]
    return np.fft.irfft(spectra, count, norm="forward")


def normalised_cycle(stretched: FloatArray) -> FloatArray | None:
    """The mean of the typical rows, scaled to reach 1 or −1; None if it is flat."""
    # The median itself has corners, which a division by the ECG's spectrum would magnify.
    oddness = ((stretched - np.median(stretched, axis=0)) ** 2).sum(axis=1)
    typical = stretched[oddness.argsort()[: math.ceil(TYPICAL_SHARE * len(oddness))]].mean(axis=0)
    peak = np.abs(stretch(typical, PAPER_SAMPLES)).max()  # An R wave peaks between our samples.
    return typical / peak if np.ptp(typical) > 1e-6 * peak else None


def likeness(stretched: FloatArray) -> float:
    """The median correlation between two of the rows."""
    units = stretched - stretched.mean(axis=1, keepdims=True)
    units /= np.maximum(np.linalg.norm(units, axis=1, keepdims=True), 1e-300)
    return float(np.median((units @ units.T)[np.tri(len(units), k=-1, dtype=bool)]))
