"""Finds episodes of atrial fibrillation in a stream of beats.

Every few seconds boosted trees give the log-odds that the latest beats are AF. These add up as
evidence between nothing and FULL_EVIDENCE: an episode is confirmed at the top and over at nothing.
"""

import math
from collections import deque
from itertools import islice

import numpy as np

from dsp.ecg.beats import Beat
from dsp.ecg.rhythm import LABELS, Episode, StretchReview
from dsp.intervals.irregularity import SPANS, irregularity_features
from models.artefacts.cards import read_artefact
from models.artefacts.exported import ExportedModel

NAME = "atrial_fibrillation"
ARTEFACT = "atrial_fibrillation.model"

STEP_S = 5.0  # Of intervals, between two verdicts of the trees.
LONGEST_RR_S = 3.0  # A pause says nothing of the rhythm around it.
BLIND_S = 30.0  # With no interval for this long, what came before is forgotten.
FULL_EVIDENCE = 15.0
MOST_PER_STEP = 3.0  # Steps overlap, so no single one may count for much.
# AF passes through stretches that look like ectopy. They start no episode, but neither do they
# end one unless the trees are sure.
BIAS_TO_START, BIAS_TO_STAY = -0.6, 3.5
LIKELY_LOG_ODDS, UNLIKELY_S = -1.0, 180.0  # So long without a step this likely ends that grace.
BIAS_TO_RELAPSE, RELAPSE_S = 0.6, 300.0  # Paroxysms come in clusters.
STEADY_SHARE = 0.04  # Sinus intervals mostly differ from the one before by less than this.
STEADY_SPAN = 8  # So many steady changes, one excepted, are no AF; two steps of them end it.
PATTERN_LAGS, PATTERN_SHARE, PATTERN_SPAN = (2, 3), 0.06, 12  # Likewise bigeminy and trigeminy.
# A review's chance of AF: below the first its P waves rule AF out, until it is above the second.
RULED_OUT, POSSIBLE = 0.005, 0.05
UNSEEN_S = 10.0  # So much AF at either end of a review may not show in it.
RECENT = 24  # Intervals: the trees notice an episode within so many.
STEADY_WEIGHT = 1.5  # In the search for the onset, against 1 for an unsteady change.


class FibrillationDetector:
    def __init__(self) -> None:
        self._model = ExportedModel(read_artefact(NAME, ARTEFACT))
        self._rr_s: deque[float] = deque(maxlen=SPANS[-1])
        self._starts_t: deque[float] = deque(maxlen=SPANS[-1])
        self._beside_v: deque[bool] = deque(maxlen=SPANS[-1])  # A V beat starts or ends it.
        self._after_v = False
        self._measured_t = 0.0
        self._unjudged_s = 0.0
        self._evidence = 0.0
        self._onset_t = 0.0
        self._observed_s = 0.0
        self._likely_t = 0.0
        self._ended_t = -math.inf
        self._episode: Episode | None = None
        self._is_ruled_out = False
        self.irregular_until_t = 0.0  # The real end of the latest episode, as far as is known.

    def push(self, beat: Beat) -> None:
        after_v, self._after_v = self._after_v, beat.label == "V"
        if beat.rr_s is None or not 0 < beat.rr_s < LONGEST_RR_S:
            return
        self.episode_at(beat.t)
        self._rr_s.append(beat.rr_s)
        self._starts_t.append(beat.t - beat.rr_s)
        self._beside_v.append(after_v or self._after_v)
        self._measured_t = beat.t
        self._observed_s += beat.rr_s
        self._unjudged_s += beat.rr_s
        if self._unjudged_s >= STEP_S and len(self._rr_s) >= SPANS[0]:
            self._unjudged_s %= STEP_S
            self._weigh()
        if self._episode or (self._evidence == FULL_EVIDENCE and not self._is_ruled_out):
            rate_bpm = 60 * len(self._rr_s) / sum(self._rr_s)
            self._episode = Episode(self._onset_t, self._observed_s, rate_bpm)
            self.irregular_until_t = beat.t

    def consider(self, review: StretchReview | None) -> None:
        """Chaotic ectopy has the intervals of AF, and only the signal can tell them apart."""
        if review is None or review.verdict.label == "unknown":
            self._is_ruled_out = False
            return
        limit = POSSIBLE if self._is_ruled_out else RULED_OUT
        self._is_ruled_out = review.chances[LABELS.index("af")] < limit
        if not self._is_ruled_out:
            return
        if self._episode:
            self._place_end()
            self.irregular_until_t = min(self.irregular_until_t, review.start_t + UNSEEN_S)
            self._episode, self._ended_t = None, self._measured_t
        self._onset_t = max(self._onset_t, review.end_t - 2 * UNSEEN_S)
        self._observed_s = min(self._observed_s, 2 * UNSEEN_S)

    @property
    def is_irregular(self) -> bool:
        return self._evidence > FULL_EVIDENCE / 2

    @property
    def suspected_onset_t(self) -> float | None:
        return self._onset_t if self._evidence else None

    def episode_at(self, t: float) -> Episode | None:
        """The confirmed episode that is going on at `t`, which may only move forward."""
        if t - self._measured_t > BLIND_S and self._rr_s:
            self._rr_s.clear()
            self._starts_t.clear()
            self._beside_v.clear()
            self._evidence, self._episode = 0.0, None
        return self._episode

    def _weigh(self) -> None:
        recent_s = list(islice(reversed(self._rr_s), RECENT + 1))
        is_orderly = self._is_orderly(recent_s)
        if is_orderly and not self._evidence:
            return
        features = irregularity_features(np.array([self._rr_s]))
        log_odds = float(self._model.decision_function(features)[0])
        if log_odds > LIKELY_LOG_ODDS:
            self._likely_t = self._measured_t
        weight = min(log_odds + self._bias(), MOST_PER_STEP)
        if is_orderly and weight < MOST_PER_STEP:
            weight = min(weight, 0) - FULL_EVIDENCE / 2
        if not self._evidence and weight > 0:
            self._place_onset(_repeats(recent_s, 1, STEADY_SHARE))
        self._evidence = min(max(self._evidence + weight, 0.0), FULL_EVIDENCE)
        if self._episode and not self._evidence:
            self._episode, self._ended_t = None, self._measured_t
            self._place_end()

    def _bias(self) -> float:
        if self._episode:
            return BIAS_TO_STAY if self._measured_t - self._likely_t < UNLIKELY_S else 0.0
        return BIAS_TO_RELAPSE if self._measured_t - self._ended_t < RELAPSE_S else BIAS_TO_START

    def _is_orderly(self, recent_s: list[float]) -> bool:
        """Whether the intervals are steady, or steady between V beats, or repeat in a pattern."""
        beside_v = reversed(self._beside_v)
        conducted_s = [rr for rr, skip in zip(recent_s, beside_v, strict=False) if not skip]
        return any(
            sum(_repeats(intervals_s[: span + lag], lag, share)) >= span - 1
            for intervals_s, lag, share, span in (
                (recent_s, 1, STEADY_SHARE, STEADY_SPAN),
                (conducted_s, 1, STEADY_SHARE, STEADY_SPAN),
                *((recent_s, lag, PATTERN_SHARE, PATTERN_SPAN) for lag in PATTERN_LAGS),
            )
        )

    def _place_end(self) -> None:
        """Go back to where the changes turn from mostly unsteady to steady."""
        steady = _repeats(list(reversed(self._rr_s)), 1, STEADY_SHARE)
        count = int(np.cumsum(np.where(steady, 1, -1)).argmax()) + 2
        self.irregular_until_t = max(self._onset_t, self._starts_t[-count])

    def _place_onset(self, steady: list[bool]) -> None:
        """Go back to where the changes turn from mostly steady to mostly not."""
        count = int(np.cumsum(np.where(steady, -STEADY_WEIGHT, 1)).argmax()) + 1
        while count > 1 and self._starts_t[-count] < self._ended_t:
            count -= 1
        self._onset_t = self._starts_t[-count]
        self._observed_s = sum(islice(reversed(self._rr_s), count))


def _repeats(newest_first_s: list[float], lag: int, share: float) -> list[bool]:
    """Whether each interval is within `share` of the one `lag` before it."""
    pairs = zip(newest_first_s, newest_first_s[lag:], strict=False)
    return [abs(rr - before) < share * rr for rr, before in pairs]
