"""Where samples are missing for long enough to hide a complex."""

from collections import deque

import numpy as np

from dsp.ecg.beats import HARMLESS_LOST_SAMPLES
from dsp.signals import ECG_RATE_HZ, TICK_S, FloatArray

TICKS_KEPT = 64  # With a gap in them: more than the longest interval that is measured.


class Gaps:
    def __init__(self) -> None:
        self._spans: deque[tuple[int, int]] = deque(maxlen=TICKS_KEPT)  # In samples.

    def add(self, end_t: float, trace_mv: FloatArray) -> None:
        """Take a tick that may have missing samples. Many scattered ones count as one gap."""
        lost = np.flatnonzero(np.isnan(trace_mv))
        if not len(lost):
            return
        first, after = int(lost[0]), int(lost[-1]) + 1
        if len(lost) <= HARMLESS_LOST_SAMPLES and after - first > len(lost):
            return
        start = round((end_t - TICK_S) * ECG_RATE_HZ)
        joins = self._spans and self._spans[-1][1] == start + first
        self._spans.append((self._spans.pop()[0] if joins else start + first, start + after))

    def prolong(self, seconds: float) -> None:
        """The gap that is under way goes on, with no ticks to show it."""
        first, after = self._spans.pop()
        self._spans.append((first, after + round(seconds * ECG_RATE_HZ)))

    def hidden_s(self, from_t: float, to_t: float) -> float:
        hidden_s = 0.0
        for first, after in reversed(self._spans):
            if after / ECG_RATE_HZ <= from_t:
                break
            if after - first > HARMLESS_LOST_SAMPLES:
                overlap_s = min(after / ECG_RATE_HZ, to_t) - max(first / ECG_RATE_HZ, from_t)
                hidden_s += max(0.0, overlap_s)
        return hidden_s
