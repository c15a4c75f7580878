"""Peaks by their prominence, as scipy.signal finds them. `filter_design` says why not with it."""

import numpy as np

from dsp.signals import FloatArray


def prominent_peaks(
    samples: FloatArray, least: float, reach: int | None = None
) -> list[tuple[int, float]]:
    """The place and prominence of each that has at least `least`, judged within `reach` samples."""
    steps = np.diff(samples)
    moves = np.flatnonzero(steps)
    rises = steps[moves] > 0
    turns = np.flatnonzero(rises[:-1] & ~rises[1:])
    reach = reach or len(samples)
    peaks = []
    for peak in ((moves[turns] + 1 + moves[turns + 1]) // 2).tolist():  # The middle of a flat top.
        prominence = _fall(samples[peak:][: reach + 1])
        if prominence >= least:
            prominence = min(prominence, _fall(samples[peak::-1][: reach + 1]))
        if prominence >= least:
            peaks.append((peak, prominence))
    return peaks


def _fall(samples: FloatArray) -> float:
    """How far they fall from the first, before one is higher than it."""
    return float(samples[0] - samples[: (samples > samples[0]).argmax() or None].min())
