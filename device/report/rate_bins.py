"""The heart rate of a recording of any length, in as many steps as a chart can show."""

import math

POINTS = 600


class RateBins:
    def __init__(self, duration_s: float) -> None:
        self.step_s = math.ceil((duration_s + 1) / POINTS)
        count = int(duration_s // self.step_s) + 1
        self.lowest_bpm, self.highest_bpm = [math.inf] * count, [-math.inf] * count
        self.sums_bpm, self.counts = [0.0] * count, [0] * count

    def add(self, t: float, rate_bpm: float | None) -> None:
        if rate_bpm:
            at = min(int(t // self.step_s), len(self.counts) - 1)
            self.lowest_bpm[at] = min(self.lowest_bpm[at], rate_bpm)
            self.highest_bpm[at] = max(self.highest_bpm[at], rate_bpm)
            self.sums_bpm[at] += rate_bpm
            self.counts[at] += 1
