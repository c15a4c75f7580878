"""Judges a peak that the network doubts by what its window lacks: the patient's shape and pace."""

import math
from collections import deque
from itertools import pairwise
from statistics import median

from dsp.ecg.shapes import Match
from dsp.ecg.window import Output
from dsp.signals import ECG_RATE_HZ
from models.artefacts.arrays import load_arrays
from models.live.ecg_reading import MODEL, Reading, logit
from models.live.perceptron import Perceptron

RIVAL_FRAMES = 10  # A stronger peak this near makes this one a P wave, a T wave or noise.
RECENT_BEATS = 12


class Vetter:
    def __init__(self) -> None:
        self._perceptron = Perceptron(load_arrays(MODEL), "vetter")
        self._beats: deque[int] = deque(maxlen=RECENT_BEATS)  # Their sample numbers.
        self._usual_probability = 1.0

    def note_beat(self, sample: int, probability: float) -> None:
        self._beats.append(sample)
        self._usual_probability += (probability - self._usual_probability) / RECENT_BEATS

    def probability(
        self, reading: Reading, frame: int, match: Match, slope_likeness: tuple[float, float]
    ) -> float:
        """Needs three beats before it."""
        said, beat = reading.frames[:, frame].tolist(), reading.frames[Output.BEAT]
        rival = max(
            (beat.item(each) for each in reading.peaks if 0 < abs(each - frame) <= RIVAL_FRAMES),
            default=0.0,
        )
        later = [each for each in reading.peaks if each > frame and beat.item(each) > 0.5]
        features = [
            logit(said[Output.BEAT]),
            logit(said[Output.NOISE]),
            said[Output.RUN],
            said[Output.VENTRICULAR],
            rival,
            self._usual_probability,
            *slope_likeness,
            match.dominant_correlation,
            math.log1p(match.weight),
            min(max(math.log(match.height_ratio), -2.0), 2.0),
            *self._timing(reading.sample_of(frame), reading.sample_of(later[0]) if later else None),
        ]
        return 1 / (1 + math.exp(-min(max(self.score(features), -20.0), 20.0)))

    def score(self, features: list[float]) -> float:
        return self._perceptron.logits(features)[0]

    def _timing(self, sample: int, next_sample: int | None) -> list[float]:
        intervals = [second - first for first, second in pairwise(self._beats)]
        usual = median(intervals)
        spread = median(abs(interval / usual - 1) for interval in intervals) + 0.02
        since = min((sample - self._beats[-1]) / usual, 4.0)
        off_pace = abs(since - max(1, round(since)))
        until = 1.0 if next_sample is None else min((next_sample - sample) / usual, 2.0)
        return [
            math.log(since),
            off_pace,
            math.asinh(off_pace / spread),
            math.log(spread),
            math.log(usual / ECG_RATE_HZ),
            float(next_sample is None),
            abs(until - 1),
            min(since + until, 3.0),
        ]
