"""Labels a beat N, S or V by the network's opinion, its timing and the patient's own beats.

The network sees four seconds. Boosted trees add what takes minutes to learn of a patient.
"""

import math
from bisect import bisect_left, insort
from collections import deque
from typing import NamedTuple, Self

import numpy as np

from dsp.ecg.beats import BeatLabel
from dsp.ecg.reference import Match, Reference
from dsp.ecg.window import FRAME_SAMPLES, Output
from dsp.signals import FloatArray
from models.artefacts.cards import read_artefact
from models.artefacts.exported import ExportedModel
from models.live.ecg_scoring import MODEL, ScoredWindow, logit

TREES_FILE = "ecg_rhythm.model"
LABELS: tuple[BeatLabel, ...] = ("N", "S", "V")
# The trees know few patients, so the network keeps a say. Both understate the rare labels.
NETWORK_SHARE, ECTOPIC_LOG_ODDS = 0.4, 0.4
P_SAMPLES = (70, 16)  # Before the R wave: from where and to where a P wave lies.
P_TEMPLATE_BEATS = AF_BEATS = 16
USUAL_INTERVALS, LASTING_INTERVALS = 8, 60
SWING_INTERVALS = 24  # Two breaths or more: a sinus rate that swings has been as fast within them.
STEADY_SHARE = 0.04
UNLIKENESS_BEATS = 60  # Soon follows a change of posture or of noise.
OPINION_BEATS = 400  # Outlasts a long ventricular run.
_P_LENGTH = P_SAMPLES[0] - P_SAMPLES[1]
_LINES = np.linalg.qr(np.vander(np.arange(_P_LENGTH), 2))[0]
_WITHOUT_LINE = np.eye(_P_LENGTH) - _LINES @ _LINES.T


class Atria(NamedTuple):
    """Where a beat's P wave belongs."""

    before_mv: FloatArray  # At P_SAMPLES.
    p_wave: float  # The network's belief that there is one.

    @classmethod
    def before(cls, scored: ScoredWindow, frame: int, match: Match) -> Self:
        peak = scored.sample_of(frame) - scored.start + round(match.offset_samples)
        first, after = (peak - samples for samples in P_SAMPLES)
        shares = scored.frames[Output.P_WAVE, first // FRAME_SAMPLES : after // FRAME_SAMPLES]
        return cls(scored.window_mv[first:after], max(shares.tolist()))


def load_trees() -> ExportedModel:
    return ExportedModel(read_artefact(MODEL, TREES_FILE))


class Labeller:
    def __init__(self) -> None:
        self._trees = load_trees()
        self.forget()

    def forget(self) -> None:
        self._timing = _Timing()
        self._p_wave_mv: FloatArray = np.zeros(_P_LENGTH)
        self._unlikeness = _Ordinary(UNLIKENESS_BEATS)
        self._p_unlikeness = _Ordinary(UNLIKENESS_BEATS)
        self._v_opinions = _Ordinary(OPINION_BEATS)
        self._s_opinions = _Ordinary(UNLIKENESS_BEATS)
        self._af_opinion = self._usual_p_wave = 0.0
        self._before = [0.0] * 4  # What was known of the beat before.
        self._shape_before: int | None = None

    def label(
        self,
        reference: Reference,
        match: Match,
        rr_s: float | None,
        said: list[float],
        atria: Atria,
        teaches: bool,
    ) -> tuple[BeatLabel, tuple[float, float]]:
        """Take the network's probabilities there; return a label and the chances of S and V.

        Only a beat that `teaches` changes the reference, or what is ordinary for the patient.
        """
        scores = self.scores(self._features(reference, match, rr_s, said, atria, teaches))
        top = max(scores)
        odds = [math.exp(score - top) for score in scores]
        return LABELS[scores.index(top)], (odds[1] / sum(odds), odds[2] / sum(odds))

    def scores(self, features: list[float]) -> list[float]:
        """A logit for each of LABELS. The first two features are the network's for V and S."""
        normal, early, ventricular = self._trees.decision_function(features)[0].tolist()
        share = 1 - NETWORK_SHARE
        return [
            share * normal,
            share * early + NETWORK_SHARE * features[1] + ECTOPIC_LOG_ODDS,
            share * ventricular + NETWORK_SHARE * features[0] + ECTOPIC_LOG_ODDS,
        ]

    def _features(
        self,
        reference: Reference,
        match: Match,
        rr_s: float | None,
        said: list[float],
        atria: Atria,
        teaches: bool,
    ) -> list[float]:
        """Most are relative to the patient, so that no patient's quirks can be learnt."""
        run, ventricular = said[Output.RUN], said[Output.VENTRICULAR]
        timing = self._timing.add(rr_s, match.is_dominant)
        earliness = -timing[0]
        shape = (reference.learn if teaches else reference.shape_of)(match, ventricular, earliness)
        dominant = reference.dominant if reference.dominant.weight else shape
        v_opinion, s_opinion = logit(ventricular), logit(said[Output.SUPRAVENTRICULAR])
        unlikeness = math.log(1.02 - match.dominant_correlation)
        is_ordinary = teaches and match.is_dominant and earliness < 0.1
        p_unlikeness = self._compare_p_wave(atria.before_mv, is_ordinary)
        if teaches:
            self._unlikeness.add(unlikeness)
            self._p_unlikeness.add(p_unlikeness)
            self._v_opinions.add(v_opinion)
            self._s_opinions.add(s_opinion)
        self._af_opinion += (said[Output.ATRIAL_FIBRILLATION] - self._af_opinion) / AF_BEATS
        self._usual_p_wave += (atria.p_wave - self._usual_p_wave) / AF_BEATS
        own = [
            v_opinion,
            s_opinion,
            unlikeness - self._unlikeness.value_or(unlikeness),
            p_unlikeness - self._p_unlikeness.value_or(p_unlikeness),
        ]
        before, self._before = self._before, own
        repeats = match.shape is not None and match.shape == self._shape_before
        self._shape_before = match.shape
        return [
            *own,
            *before,
            *timing,
            self._v_opinions.value_or(logit(0)),
            self._s_opinions.value_or(logit(0)),
            logit(shape.ventricular),
            logit(run),
            logit(said[Output.NOISE]),
            logit(said[Output.BEAT]),
            said[Output.PACED],
            self._af_opinion,
            atria.p_wave,
            self._usual_p_wave,
            match.width_samples,
            unlikeness,
            p_unlikeness,
            _clipped_log(match.width_samples / dominant.width_samples, 0.7),
            _clipped_log(shape.width_samples / dominant.width_samples, 0.7),
            _clipped_log(match.height_ratio, 1.2),
            _clipped_log(shape.weight / dominant.weight, 4.0),
            shape.earliness - dominant.earliness,
            float(shape is dominant),
            float(repeats),
            min(dominant.weight / 30, 1.0),
        ]

    def _compare_p_wave(self, before_mv: FloatArray, is_ordinary: bool) -> float:
        wave_mv, usual_mv = _WITHOUT_LINE @ before_mv, self._p_wave_mv
        difference_mv = wave_mv - usual_mv
        unlikeness = (difference_mv @ difference_mv) / (
            wave_mv @ wave_mv + usual_mv @ usual_mv + 1e-6
        )
        if is_ordinary:
            self._p_wave_mv = usual_mv + difference_mv / P_TEMPLATE_BEATS
        return math.log(0.03 + unlikeness)


class _Timing:
    """Is learned from shapes, not labels, so that a wrong label cannot feed itself."""

    def __init__(self) -> None:
        self._usual = _Ordinary(USUAL_INTERVALS, 1 / 2)
        self._lasting = _Ordinary(LASTING_INTERVALS, 1 / 2)
        self._changes = _Ordinary(USUAL_INTERVALS, 1 / 2)
        self._lasting_changes = _Ordinary(LASTING_INTERVALS, 1 / 2)
        self._large_changes = _Ordinary(LASTING_INTERVALS, 0.8)
        self._shortest = _Ordinary(SWING_INTERVALS, 0.1)
        self._falls = _Ordinary(LASTING_INTERVALS, 0.9)
        self._last = self._second_last = 0.0
        self._after_dominant = False
        self._steadiness = 0.5  # The share of recent intervals that repeat the one before.

    def add(self, rr_s: float | None, is_dominant: bool) -> list[float]:
        """Return ratios of intervals as logs, the first being this one over the usual one."""
        after_dominant, self._after_dominant = self._after_dominant, is_dominant
        if rr_s is None or rr_s <= 0:
            return [0.0] * 14 + [1.0]
        now = math.log(rr_s)
        if not self._usual:
            self._last = self._second_last = now
        usual, lasting = self._usual.value_or(now), self._lasting.value_or(now)
        spread = self._lasting_changes.value_or(0.03) + 0.01
        ratios = [
            now - usual,
            now - lasting,
            now - self._last,
            self._last - usual,
            self._second_last - usual,
            now - self._shortest.value_or(now),
            self._last - now - self._falls.value_or(0.05),
        ]
        features = [
            *(min(max(ratio, -0.9), 0.9) for ratio in ratios),
            math.asinh((now - usual) / spread),
            math.log(self._changes.value_or(0.03) + 0.01),
            math.asinh((now - self._last) / spread),
            lasting,
            self._steadiness,
            math.log(spread),
            math.log(self._large_changes.value_or(0.05) + 0.01),
            0.0,
        ]
        for changes in (self._changes, self._lasting_changes, self._large_changes):
            changes.add(abs(now - self._last))
        self._steadiness += ((abs(now - self._last) < STEADY_SHARE) - self._steadiness) / AF_BEATS
        self._shortest.add(now)
        self._falls.add(self._last - now)
        if (is_dominant and after_dominant) or len(self._usual) < 3:
            self._usual.add(now)
            self._lasting.add(now)
        self._last, self._second_last = now, self._last
        return features


def _clipped_log(ratio: float, largest: float) -> float:
    return min(max(math.log(ratio + 1e-9), -largest), largest)


class _Ordinary:
    """A quantile of the latest values. The lower third is the patient's own even in bigeminy."""

    def __init__(self, beats: int, quantile: float = 1 / 3) -> None:
        self._latest: deque[float] = deque(maxlen=beats)
        self._sorted: list[float] = []
        self._quantile = quantile

    def __len__(self) -> int:
        return len(self._sorted)

    def add(self, value: float) -> None:
        if len(self._latest) == self._latest.maxlen:
            del self._sorted[bisect_left(self._sorted, self._latest[0])]
        self._latest.append(value)
        insort(self._sorted, value)

    def value_or(self, default: float) -> float:
        return self._sorted[int(len(self._sorted) * self._quantile)] if self._sorted else default
