"""The displayed heart rate: steady from beat to beat, and unknown rather than stale."""

from collections import deque
from itertools import pairwise

from dsp.ecg.beats import Beat

AVERAGED_S = 8.0  # Bedside monitors average over 5 to 10 s.
FEWEST_AVERAGED = 4  # Intervals, however slow they are.
FEWEST_SHOWN = 2
TRIMMED_FROM = 6  # From this many on, the two shortest and two longest may be detection errors.
STALE_S = 5.0  # Longer than an interval at 20 bpm plus the wait for its beat.
LONGEST_INTERVAL_S = 4.0  # Anything longer is an arrest, and no part of a rate.


class HeartRate:
    def __init__(self) -> None:
        self._intervals_s: deque[float] = deque()
        self._measured_t = 0.0
        self._bpm: float | None = None

    def add(self, beat: Beat) -> None:
        if beat.rr_s is None or beat.rr_s > LONGEST_INTERVAL_S:
            return
        if beat.t - self._measured_t > STALE_S:
            self._intervals_s.clear()
        self._measured_t = beat.t
        intervals_s = self._intervals_s
        intervals_s.append(beat.rr_s)
        while len(intervals_s) > FEWEST_AVERAGED and sum(intervals_s) - intervals_s[0] > AVERAGED_S:
            intervals_s.popleft()
        self._bpm = _rate_bpm(list(intervals_s)) if len(intervals_s) >= FEWEST_SHOWN else None

    def at(self, t: float) -> float | None:
        return self._bpm if t - self._measured_t <= STALE_S else None


def _rate_bpm(intervals_s: list[float]) -> float:
    # Intervals are taken in pairs, so that bigeminy's short and long ones cancel.
    pairs_s = [a + b for a, b in pairwise(intervals_s)]
    if len(pairs_s) >= TRIMMED_FROM:
        # Limited, not dropped: in a pattern of three beats, the extremes belong to the rate.
        ordered_s = sorted(pairs_s)
        low_s, high_s = ordered_s[2], ordered_s[-3]
        pairs_s = [low_s if s < low_s else high_s if s > high_s else s for s in pairs_s]
        pairs_s += pairs_s[1:-1]  # Where the span cuts such a pattern matters less.
    return 120 * len(pairs_s) / sum(pairs_s)
