"""Counts the ventricular beats of the last minute."""

from collections import deque

from dsp.ecg.beats import Beat

COUNTED_S = 60.0


class RecentPvcs:
    def __init__(self) -> None:
        self.times_s: deque[float] = deque()

    def push(self, beats: tuple[Beat, ...], known_t: float) -> int:
        """Return how many there are up to `known_t`."""
        times_s = self.times_s
        for beat in beats:
            if beat.label == "V":
                times_s.append(beat.t)
        while times_s and times_s[0] < known_t - COUNTED_S:
            times_s.popleft()
        return len(times_s)
