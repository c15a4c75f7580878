"""Turns the network's peaks into timed beats."""

import math
from collections import deque
from statistics import median

import numpy as np

from dsp.ecg.beats import LIKELY_BEAT, Beat
from dsp.ecg.cleaning import DELAY_S
from dsp.ecg.gaps import Gaps
from dsp.ecg.heart import Heart
from dsp.ecg.reference import OWN_CORRELATION, REACH_AFTER, REACH_BEFORE, Match, Remembered
from dsp.ecg.window import Output
from dsp.signals import ECG_RATE_HZ
from models.live.ecg_kinds import BEYOND_DOUBT, CLEAR, BeatSorter, Peak
from models.live.ecg_scoring import ScoredWindow, logit
from models.live.ecg_waves import cycle_s

FAINT_POWER = 5  # Of the probability of a peak that is far smaller than the patient's beats.
REFRACTORY_SAMPLES = round(0.16 * ECG_RATE_HZ)  # 300 bpm, with room for timing error.
OVERLAP_SAMPLES = 40  # The next window gets a second look at so much, and may move a peak.
IN_RUN, RUN_POWER = 0.6, 0.35
# In noise, a peak on the heart's pace gains so much on its log-odds, and one so far off it nothing.
ON_PACE_LOG_ODDS, OFF_PACE_SHARE, EXCUSING_NOISE = 1.8, 0.19, 0.25
RACING_RR_S, CYCLE_SHARE = 0.32, 0.8  # Each cycle of a smooth VT has two peaks, and one beat.
PACE_INTERVALS = 9
ORDINARY_RATIO = 1.25  # An interval no longer than this, beside the last two, has room for no beat.
MOST_HIDDEN_S = 0.6


class BeatFinder:
    def __init__(self, remembered: Remembered | None) -> None:
        self.gaps = Gaps()
        self.sorter = BeatSorter(remembered)
        self._last_guess = -REFRACTORY_SAMPLES
        self._last_t = -1.0
        self._unreadable_t = -1.0
        self._spans_s = deque([0.0], maxlen=PACE_INTERVALS)  # Between beats, measured or not.

    def break_interval(self, t: float) -> None:
        """A beat may have gone unseen at `t`, so no interval is measured across it."""
        self._unreadable_t = max(self._unreadable_t, t)

    def find(self, scored: ScoredWindow, start: int, end: int, heart: Heart) -> tuple[Beat, ...]:
        """Return the beats between two sample numbers. `heart` is as it was at the first."""
        beats = []
        for frame in scored.peaks:
            guess = scored.sample_of(frame)
            earliest = max(start - OVERLAP_SAMPLES, self._last_guess + REFRACTORY_SAMPLES)
            if earliest <= guess < end and (beat := self._beat_at(scored, frame, heart)):
                self._last_guess = guess
                beats.append(beat)
        self.sorter.pass_time(end / ECG_RATE_HZ)
        return tuple(beats)

    def _beat_at(self, scored: ScoredWindow, frame: int, heart: Heart) -> Beat | None:
        guess = scored.sample_of(frame)
        centre = guess - scored.start
        around_mv = scored.window_mv[centre - REACH_BEFORE : centre + REACH_AFTER]
        if short := REACH_BEFORE + REACH_AFTER - len(around_mv):  # The signal ends here.
            around_mv = np.pad(around_mv, (0, short), "edge")
        said = scored.frames[:, frame].tolist()
        match = self.sorter.reference.match(around_mv, said[Output.NOISE] > CLEAR)
        t = max(0.0, (guess + match.offset_samples) / ECG_RATE_HZ - DELAY_S)
        span_s = t - self._last_t
        peak = Peak(scored, frame, said, match, t, span_s, self._certainty(said, match, span_s))
        if peak.certainty < LIKELY_BEAT:
            return None
        if peak.is_wave and heart.has_no_beats and match.kin != "own":
            return None
        is_racing = span_s < RACING_RR_S and said[Output.RUN] > IN_RUN
        if is_racing and span_s < CYCLE_SHARE * cycle_s(scored.window_mv):
            return None
        beat = self.sorter.sort(peak, self._interval_s(t), heart)
        if beat.label == "Q" and beat.rr_s is None:
            self.break_interval(t)
        return beat

    def _certainty(self, said: list[float], match: Match, span_s: float) -> float:
        probability, noise = said[Output.BEAT], said[Output.NOISE]
        if said[Output.RUN] - noise > IN_RUN:  # Few runs have their beats marked: it doubts them.
            return probability**RUN_POWER
        if match.kin == "faint" and match.dominant_correlation < OWN_CORRELATION:
            return probability**FAINT_POWER
        if probability > BEYOND_DOUBT or len(self._spans_s) < PACE_INTERVALS:
            return probability
        # P waves and idle pacing keep the pace too, so only noise excuses the network's doubt.
        cycles = span_s / median(self._spans_s)
        off_pace = min(abs(cycles - max(1, round(cycles))) / OFF_PACE_SHARE, 1.3)
        gain = ON_PACE_LOG_ODDS * (1 - off_pace) * min(1, noise / EXCUSING_NOISE)
        return 1 / (1 + math.exp(-logit(probability) - gain))

    def _interval_s(self, t: float) -> float | None:
        """Across a short gap too, unless that gap could be where a beat is missing."""
        last_t, self._last_t = self._last_t, t
        span_s, hidden_s, spans_s = t - last_t, self.gaps.hidden_s(last_t, t), self._spans_s
        has_room = span_s > ORDINARY_RATIO * min(spans_s[-1], spans_s[max(-2, -len(spans_s))])
        spans_s.append(span_s)
        if last_t <= self._unreadable_t or hidden_s > MOST_HIDDEN_S or (hidden_s and has_room):
            return None
        return span_s
