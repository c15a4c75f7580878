"""Finds breaths in the chest's impedance, once the heart's own ripple is out of it."""

from collections import deque

import numpy as np

from dsp.breathing.breaths import Breathing, BreathingSource
from dsp.breathing.ripple import heart_ripple
from dsp.peaks import prominent_peaks
from dsp.resample import sinc_kernels
from dsp.signals import RESP_RATE_HZ, FloatArray, hold_last_valid

WINDOW_S = 24
SETTLED_SAMPLES = RESP_RATE_HZ  # Newer samples may still lack their beat.
# A breath must stand out from each of these: the usual breath, the ripple, and the hiss.
LEAST_OF_USUAL, LEAST_OF_RIPPLE, LEAST_OF_HISS = 0.3, 0.5, 4.0
USUAL_BREATHS = 30
SHORTEST_BREATH_S, LONGEST_BREATH_S = 0.7, 15.0
RATE_S, FEWEST_INTERVALS, MOST_SCATTER = 40.0, 3, 0.3
LONGEST_EXHALING_S = 2.0
OVERDUE_RATIO = 3.0
_LOW_PASS = sinc_kernels(1, 16, 1.3 / (RESP_RATE_HZ / 2))[0]


class ImpedanceBreaths:
    def __init__(self, start_t: float = 0.0) -> None:
        self._start_t = start_t
        self._pieces: list[FloatArray] = []
        self._recent: FloatArray = np.empty(0)
        self._end = 0
        self._beats_t: deque[float] = deque(maxlen=WINDOW_S * 5)
        self._breaths_t: deque[float] = deque(maxlen=round(RATE_S / SHORTEST_BREATH_S))
        self._depths: deque[float] = deque(maxlen=USUAL_BREATHS)
        self._has_moved = False
        self._still_since_t = self._still_s = self._lost_s = 0.0
        self._in_a_row = 0

    def add(self, samples: FloatArray, beats_t: list[float]) -> None:
        self._pieces.append(samples)
        self._beats_t.extend(beats_t)

    def skip(self, seconds: float) -> None:
        """Let them pass within a gap."""
        self._start_t += seconds
        self._lost_s += seconds

    def look(self) -> Breathing | None:
        """Judge what has been added. None for as long as it has never been a signal."""
        new, self._pieces = np.concatenate(self._pieces), []
        self._recent = np.concatenate((self._recent, new))[-WINDOW_S * RESP_RATE_HZ :]
        self._end += len(new)
        t, present = self._start_t + self._end / RESP_RATE_HZ, ~np.isnan(self._recent)
        if not self._has_moved:
            known = self._recent[present]
            self._has_moved = bool(len(known) and np.ptp(known) > 1e-6 * np.abs(known).max())
            self._still_since_t = max(0.0, t)
            return Breathing() if self._has_moved else None
        if np.isnan(new).mean() > 0.5:
            self._lost_s += len(new) / RESP_RATE_HZ
        else:
            self._lost_s = 0.0
            self._still_s += len(new) / RESP_RATE_HZ
            self._find_breaths(t, hold_last_valid(self._recent, self._recent[present.argmax()]))
        rate = None if self._lost_s else self._rate(t)
        source: BreathingSource | None = None if rate is None else "impedance"
        return Breathing(
            rate, source, self._still_since_t, self._still_s, self._in_a_row, self._lost_s
        )

    def _find_breaths(self, t: float, samples: FloatArray) -> None:
        if len(samples) < 3 * RESP_RATE_HZ:
            return
        start_t = t - len(samples) / RESP_RATE_HZ
        beats = (np.array(self._beats_t) - start_t) * RESP_RATE_HZ
        ripple = heart_ripple(samples, beats)
        rest = samples - ripple
        smooth = np.convolve(np.pad(rest, len(_LOW_PASS) // 2, "edge"), _LOW_PASS, "valid")
        least = max(
            LEAST_OF_USUAL * self._usual_depth(smooth),
            LEAST_OF_RIPPLE * float(np.ptp(ripple[len(ripple) // 2 :])),
            LEAST_OF_HISS * float(np.median(np.abs(rest - smooth))),
            1e-5 * float(np.abs(samples).max()) + 1e-12,
        )
        settled = smooth[:-SETTLED_SAMPLES]
        reach = round(LONGEST_BREATH_S * RESP_RATE_HZ / 2)
        for peak, depth in prominent_peaks(settled, least, reach):
            peak_t = start_t + peak / RESP_RATE_HZ
            if not self._breaths_t or peak_t > self._breaths_t[-1] + SHORTEST_BREATH_S:
                self._count(peak_t, depth, t)

    def _usual_depth(self, smooth: FloatArray) -> float:
        """From the deeper breaths: shallow bumps that were counted must not let in shallower."""
        if len(self._depths) < FEWEST_INTERVALS:
            return max(*self._depths, float(np.subtract(*np.percentile(smooth, (90, 10)))), 0.0)
        return sorted(self._depths)[int(0.7 * len(self._depths))]

    def _count(self, peak_t: float, depth: float, t: float) -> None:
        interval_s = peak_t - self._breaths_t[-1] if self._breaths_t else np.inf
        self._in_a_row = self._in_a_row + 1 if interval_s < LONGEST_BREATH_S else 1
        self._breaths_t.append(peak_t)
        self._depths.append(depth)
        self._still_since_t = peak_t + min(interval_s / 2, LONGEST_EXHALING_S)
        # A breath just before a gap shows only after it, and the gap was no stillness.
        since = max(0, len(self._recent) - round((t - self._still_since_t) * RESP_RATE_HZ))
        missing_s = int(np.isnan(self._recent[since:]).sum()) / RESP_RATE_HZ
        self._still_s = t - self._still_since_t - missing_s

    def _rate(self, t: float) -> float | None:
        if self._still_s > LONGEST_BREATH_S + 1:
            return 0.0
        intervals_s = np.diff([each for each in self._breaths_t if each > t - RATE_S])
        if len(intervals_s) < FEWEST_INTERVALS:
            return None
        usual_s = float(np.median(intervals_s))
        off = np.abs(intervals_s / usual_s - 1)
        if np.median(off) > MOST_SCATTER or self._still_s > OVERDUE_RATIO * usual_s + 2:
            return None
        return 60 / float(intervals_s[off <= 2 * np.median(off) + 0.1].mean())
