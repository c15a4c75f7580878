"""Labels a beat N, S or V by the network's opinion, its timing and the patient's own beats."""

import math
from bisect import bisect_left, insort
from collections import deque
from statistics import median

from dsp.ecg.shapes import Match, Shapes
from dsp.ecg.tick import BeatLabel

# Few, and each relative to the patient: richer models fitted the training patients' quirks.
FEATURES = ("network", "unlike_dominant", "wider", "taller")
USUAL_INTERVALS = 8
UNLIKENESS_BEATS = 60  # Soon follows a change of posture or of noise.
OPINION_BEATS = 400  # Outlasts a long ventricular run.
OPINION_DISCOUNT = 0.5  # Of what the network says of this patient's ordinary beats.
SURE_RUN = 0.8  # In so plain a run every beat is ventricular, though none stands out.
LEAST_PREMATURITY = 0.15  # Breathing alone seldom shortens an interval by more.
PREMATURE_SPREADS = 4.0  # Of the usual change, or all of AF would be premature.


class Labeller:
    def __init__(self, weights: list[float], bias: float) -> None:
        self.shapes = Shapes()
        self._weights, self._bias = weights, bias
        self._usual_s: deque[float] = deque(maxlen=USUAL_INTERVALS)
        self._unlikeness = _Ordinary(UNLIKENESS_BEATS)
        self._opinions = _Ordinary(OPINION_BEATS)
        self._after_dominant = False

    def label(
        self, match: Match, rr_s: float | None, ventricular: float, run: float
    ) -> tuple[BeatLabel, float]:
        """Take the network's probabilities at the beat; return a label and the chance of V."""
        prematurity, irregularity = self._timing(match, rr_s)
        in_run = run > SURE_RUN
        shape = self.shapes.learn(match, max(ventricular, run) if in_run else ventricular)
        unlikeness = math.log(1.02 - match.dominant_correlation)
        opinion = (_logit(ventricular) + _logit(shape.ventricular)) / 2
        if not in_run or not self._opinions:
            self._unlikeness.add(unlikeness)
            self._opinions.add(opinion)
        widening = math.log(match.width_samples / self.shapes.dominant.width_samples)
        score = self.score(
            [
                opinion - OPINION_DISCOUNT * self._opinions.value,
                unlikeness - self._unlikeness.value,
                min(max(widening, -0.7), 0.7),
                min(max(math.log(match.height_ratio), 0.0), 1.0),
            ]
        )
        label: BeatLabel = "N"
        if score > 0 or in_run:
            label = "V"
        elif prematurity > max(LEAST_PREMATURITY, PREMATURE_SPREADS * irregularity):
            label = "S"
        return label, 1 / (1 + math.exp(-score))

    def score(self, features: list[float]) -> float:
        """The logit of a ventricular beat."""
        return self._bias + sum(w * x for w, x in zip(self._weights, features, strict=True))

    def _timing(self, match: Match, rr_s: float | None) -> tuple[float, float]:
        """How early the beat is, and how much intervals vary, as shares of the usual interval."""
        prematurity = irregularity = 0.0
        if self._usual_s:
            usual_s = median(self._usual_s)
            irregularity = median([abs(each_s / usual_s - 1) for each_s in self._usual_s])
            prematurity = 1 - rr_s / usual_s if rr_s else 0.0
        # Timing is learned from shapes, not labels, so that a wrong label cannot feed itself.
        if rr_s and match.is_dominant and (self._after_dominant or len(self._usual_s) < 3):
            self._usual_s.append(rr_s)
        self._after_dominant = match.is_dominant
        return prematurity, irregularity


def _logit(probability: float) -> float:
    return math.log((probability + 0.005) / (1.005 - probability))


class _Ordinary:
    """The lower third of the latest values: that is the patient's own beats even in bigeminy."""

    def __init__(self, beats: int) -> None:
        self._latest: deque[float] = deque(maxlen=beats)
        self._sorted: list[float] = []

    def __len__(self) -> int:
        return len(self._sorted)

    def add(self, value: float) -> None:
        if len(self._latest) == self._latest.maxlen:
            del self._sorted[bisect_left(self._sorted, self._latest[0])]
        self._latest.append(value)
        insort(self._sorted, value)

    @property
    def value(self) -> float:
        return self._sorted[len(self._sorted) // 3]
