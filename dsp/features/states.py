"""A window's sound, cut into the four states of each cycle."""

from collections.abc import Sequence

import numpy as np

from dsp.pcg.cycles import Cycle
from dsp.signals import FloatArray

STATES = ("s1", "systole", "s2", "diastole")
# The part of each state that is taken. The quiet ones keep clear of the sounds' ringing.
PARTS = ((0.0, 1.0), (0.15, 0.85), (0.0, 1.0), (0.15, 0.75))


def state_spans(cycles: Sequence[Cycle], rate_hz: float) -> FloatArray:
    """The first sample and the one after the last, by state and cycle."""
    edges_s = np.array(cycles).T
    spans_s = edges_s[:-1, :, None] + np.diff(edges_s, axis=0)[..., None] * np.array(PARTS)[:, None]
    return np.rint(spans_s * rate_hz).astype(int)
