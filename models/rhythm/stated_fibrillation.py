"""Stands in for the detector of AF, with the episodes that a person has settled."""

from dsp.ecg.beats import Beat
from dsp.ecg.rate import HeartRate
from dsp.ecg.rhythm import Episode, StretchReview
from dsp.signals import FloatArray


class StatedFibrillation:
    suspected_onset_t = None

    def __init__(self, spans: FloatArray) -> None:
        self.is_irregular, self.irregular_until_t = False, 0.0
        self._spans, self._rate, self._rate_bpm = spans.tolist()[::-1], HeartRate(), 0.0

    def push(self, beat: Beat) -> None:
        self._rate.add(beat)
        self._rate_bpm = self._rate.at(beat.t) or self._rate_bpm

    def consider(self, review: StretchReview | None) -> None:
        """The person has had the last word."""

    def episode_at(self, t: float) -> Episode | None:
        while self._spans and self._spans[-1][1] < t:
            self._spans.pop()
        self.is_irregular = bool(self._spans) and self._spans[-1][0] <= t
        if not self.is_irregular:
            return None
        self.irregular_until_t = t
        return Episode(self._spans[-1][0], t - self._spans[-1][0], self._rate_bpm)
