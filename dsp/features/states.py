"""A window's sound, cut into the four states of each cycle."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.features.zero_phase import zero_phase
from dsp.pcg.cycles import Cycle
from dsp.signals import PCG_RATE_HZ, FloatArray

STATES = ("s1", "systole", "s2", "diastole")
# The part of each state that is taken. The quiet ones keep clear of the sounds' ringing.
CLEAR_PARTS = ((0.0, 1.0), (0.15, 0.85), (0.0, 1.0), (0.15, 0.75))
PARTS_PER_STATE = (2, 4, 2, 4)
ENVELOPE_BANDS_HZ = ((25.0, 80.0), (80.0, 200.0), (200.0, 600.0))
ENVELOPE_RATE_HZ = 200
FLOOR_OF_TYPICAL = 1e-4

_SMOOTHING = np.hanning(7)[1:-1] / 3


def state_spans(cycles: Sequence[Cycle], rate_hz: float, shortest: int) -> NDArray[np.intp]:
    """The first sample and the one after the last, by state and cycle."""
    edges_s, shares = np.array(cycles).T, np.array(CLEAR_PARTS)[:, None]
    spans_s = edges_s[:-1, :, None] + np.diff(edges_s, axis=0)[..., None] * shares
    spans = np.rint(spans_s * rate_hz).astype(np.intp)
    spans[..., 1] = np.maximum(spans[..., 1], spans[..., 0] + shortest)
    return spans


def band_envelopes(sound: FloatArray) -> FloatArray:
    """In bels, a row for each band. On this scale S1 and S2 no longer dwarf a murmur."""
    step = PCG_RATE_HZ // ENVELOPE_RATE_HZ
    rows = []
    for band_hz in ENVELOPE_BANDS_HZ:
        power = np.nan_to_num(zero_phase(sound, PCG_RATE_HZ, 4, band_hz)) ** 2
        frames = power[: len(power) // step * step].reshape(-1, step).mean(axis=1)
        smooth = np.convolve(frames, _SMOOTHING, "same")
        rows.append(np.log10(smooth + FLOOR_OF_TYPICAL * np.median(smooth) + 1e-30))
    return np.array(rows)


def part_means(rows: FloatArray, edges: FloatArray) -> FloatArray:
    """The mean of each row between neighbouring edges, which are in samples."""
    sums = np.hstack((np.zeros((len(rows), 1)), rows.cumsum(axis=1)))
    whole = np.rint(edges).astype(int).clip(0, rows.shape[1] - 1)
    starts = whole[..., :-1]
    stops = np.maximum(whole[..., 1:], starts + 1)
    return (sums[:, stops] - sums[:, starts]) / (stops - starts)
