"""From the probability of each state in each frame to a likely run of S1 and S2."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import Literal, NamedTuple

import numpy as np

from dsp.pcg.bands import FRAME_S
from dsp.pcg.sounds import Sound
from dsp.pcg.states import State
from dsp.signals import FloatArray

LEAST_CANDIDATE = 0.08  # A fainter peak could not pay for itself even by mending a cycle.
EVEN_ODDS = 0.35  # A peak of this probability neither helps nor hurts a path.
BROKEN_CYCLE_COST = 1.0  # In log odds, for a step that no heart takes.
CLOSEST_S = 0.1  # Between the middles of two sounds, at 200 bpm.
LONGEST_STEP_S = {"S1": 0.56, "S2": 1.6}  # To the next sound: a systole; a diastole at 30 bpm.
WIDEST_FRAMES = 5  # Of half a sound.
FAINT_OF_USUAL = 0.15  # In power: 8 dB, more than breathing takes from a sound.

S1_AFTER_R_S = 0.07  # To the middle of the sound.
S1_SPREAD_S, S2_SPREAD_S = 0.05, 0.055
S1_REACH_S = 0.1
SETTLED_CONFIDENCE = 0.8
MOST_BEATS_PER_SOUND = 0.7  # It is 0.5 when all is well, and 1 when T waves count as beats.
LEAST_SHARE_AT_SOUND = 0.75
USUAL_RR_SHARE = 0.2  # A beat further than this from the median interval may be an artefact.
LEAST_SHARE_USUAL = 0.7
LEAST_EXPECTATION = 0.02  # Lets a clear sound stand where the ECG expects none.


class Heard(NamedTuple):
    """A sound, and the probability that it is one."""

    kind: Literal["S1", "S2"]
    t: float
    start_t: float
    end_t: float
    confidence: float

    @property
    def sound(self) -> Sound:
        return Sound(self.kind, round(self.start_t, 3), round(self.end_t, 3))


def decode(probabilities: FloatArray, first_t: float) -> list[Heard]:
    """Choose among the peaks of S1 and S2 by Viterbi search, favouring whole cycles.

    `first_t` is the middle of the first frame.
    """
    candidates = _peaks("S1", probabilities[:, State.S1], first_t)
    candidates += _peaks("S2", probabilities[:, State.S2], first_t)
    candidates.sort(key=lambda heard: heard.t)
    scores: list[float] = []
    links: list[int] = []
    even = _log_odds(EVEN_ODDS)
    for index, heard in enumerate(candidates):
        best, link = 0.0, -1
        for before in range(index - 1, max(-1, index - 9), -1):
            other = candidates[before]
            step_s = heard.t - other.t
            if step_s < CLOSEST_S:
                continue
            natural = other.kind != heard.kind and step_s <= LONGEST_STEP_S[other.kind]
            score = scores[before] - (0 if natural else BROKEN_CYCLE_COST)
            if score > best:
                best, link = score, before
        scores.append(best + _log_odds(heard.confidence) - even)
        links.append(link)
    path = []
    index = scores.index(max(scores)) if scores and max(scores) > 0 else -1
    while index >= 0:
        path.append(candidates[index])
        index = links[index]
    return path[::-1]


def is_settled(heard: Sequence[Heard], r_times_s: Sequence[float]) -> bool:
    """Whether these sounds are so clear, and so in step with the ECG, that it can add nothing."""
    if len(heard) < 2 or any(h.confidence < SETTLED_CONFIDENCE for h in heard):
        return False
    first_t, last_t = heard[0].t - S1_REACH_S, heard[-1].t + S1_REACH_S
    expected = [r_t + S1_AFTER_R_S for r_t in r_times_s if first_t < r_t + S1_AFTER_R_S < last_t]
    found = [h.t for h in heard if h.kind == "S1"]
    return (
        all(a.kind != b.kind for a, b in pairwise(heard))
        and len(found) == len(expected)
        and all(abs(a - b) <= S1_REACH_S for a, b in zip(found, expected, strict=True))
    )


def agrees(heard: Sequence[Heard], r_times_s: Sequence[float]) -> bool:
    """Whether the R waves could be this heart's: not too many, and most of them at a sound."""
    if len(r_times_s) < 2 or not heard:
        return False
    after_r_s = np.array([h.t for h in heard]) - np.array(r_times_s)[:, None] - S1_AFTER_R_S
    inside = (after_r_s[:, 0] < S1_REACH_S) & (after_r_s[:, -1] > -S1_REACH_S)
    at_sound = np.abs(after_r_s[inside]).min(axis=1) <= S1_REACH_S
    few_enough = 2 <= len(at_sound) <= MOST_BEATS_PER_SOUND * len(heard)
    return few_enough and at_sound.mean() >= LEAST_SHARE_AT_SOUND


def guide(probabilities: FloatArray, first_t: float, r_times_s: Sequence[float]) -> FloatArray:
    """Weigh the probabilities by where R waves say that the sounds should be.

    Only beats in a steady rhythm guide, and no sound is made where no heart is heard.
    """
    beats = np.asarray(r_times_s)
    rr_s = float(np.median(np.diff(beats)))
    times = first_t + np.arange(len(probabilities)) * FRAME_S
    owner = np.maximum(np.searchsorted(beats, times + S1_REACH_S) - 1, 0)
    since_r = times - beats[owner]
    usual = np.concatenate(([True], np.abs(np.diff(beats) / rr_s - 1) <= USUAL_RR_SHARE, [True]))
    if usual[1:-1].mean() < LEAST_SHARE_USUAL:
        return probabilities
    s2_after_r_s = min(0.03 + 0.38 * math.sqrt(rr_s), 0.5)
    expect_s1 = np.exp(-0.5 * ((since_r - S1_AFTER_R_S) / S1_SPREAD_S) ** 2)
    expect_s2 = np.exp(-0.5 * ((since_r - s2_after_r_s) / S2_SPREAD_S) ** 2)
    s1, s2 = probabilities[:, State.S1], probabilities[:, State.S2]
    between = probabilities[:, State.SYSTOLE] + probabilities[:, State.DIASTOLE]
    # The ear finds a sound more surely than it names it, so each kind lends to the other.
    s1_weight = (s1 + 0.5 * s2 + 0.05 * between) * (expect_s1 + LEAST_EXPECTATION) * 6
    s2_weight = (s2 + 0.5 * s1 + 0.05 * between) * (expect_s2 + LEAST_EXPECTATION) * 6
    total = s1_weight + s2_weight + between + 10 * probabilities[:, State.NO_HEART]
    near = usual[owner] & usual[owner + 1] & (since_r > -S1_REACH_S) & (since_r < rr_s - S1_REACH_S)
    guided = probabilities.copy()
    guided[near, State.S1] = (s1_weight / total)[near]
    guided[near, State.S2] = (s2_weight / total)[near]
    return guided


def at_loudest(heard: Sequence[Heard], loudness: FloatArray, first_t: float) -> list[Heard]:
    """Move each sound's time to the middle of its loudest part.

    The edges follow the annotators' habits; this is a measurement.
    """
    weights: list[float] = (np.fmax(loudness, 0) ** 2).tolist()
    moved = []
    for sound in heard:
        first = max(0, round((sound.start_t - first_t) / FRAME_S))
        inside = weights[first : round((sound.end_t - first_t) / FRAME_S) + 1]
        if total := sum(inside):
            middle = first + sum(k * weight for k, weight in enumerate(inside)) / total
            moved.append(Heard(sound.kind, first_t + middle * FRAME_S, *sound[2:]))
    return moved


def doubt_faint(heard: Sequence[Heard], loudness: FloatArray, first_t: float) -> list[Heard]:
    """Take all confidence from sounds far fainter than their kind.

    When a steady heart stops, the segmenter tends to hear one more beat in the background.
    """
    middles = [round((h.t - first_t) / FRAME_S) for h in heard]
    curve: list[float] = np.fmax(loudness, 0).tolist()
    peaks = [max(curve[max(0, k - 3) : k + 4]) for k in middles]
    pairs = list(zip(heard, peaks, strict=True))
    least = {
        kind: FAINT_OF_USUAL * median(peak for h, peak in pairs if h.kind == kind)
        for kind in {h.kind for h in heard}
    }
    return [h if peak >= least[h.kind] else h._replace(confidence=0.0) for h, peak in pairs]


def _peaks(kind: Literal["S1", "S2"], probability: FloatArray, first_t: float) -> list[Heard]:
    smooth = np.zeros(len(probability) + 2)
    smooth[1:-1] = probability / 2
    smooth[2:-1] += probability[:-1] / 4
    smooth[1:-2] += probability[1:] / 4
    inner = smooth[1:-1]
    tops = (inner > LEAST_CANDIDATE) & (inner > smooth[:-2]) & (inner >= smooth[2:])
    curve: list[float] = smooth.tolist()
    found = []
    for top in (np.flatnonzero(tops) + 1).tolist():
        start_t = first_t + (_edge(curve, top, -1) - 1) * FRAME_S
        end_t = first_t + (_edge(curve, top, 1) - 1) * FRAME_S
        found.append(Heard(kind, (start_t + end_t) / 2, start_t, end_t, curve[top]))
    return found


def _edge(curve: list[float], top: int, way: int) -> float:
    """Where the curve falls to half of its peak, in fractions of a frame."""
    half = curve[top] / 2
    for inside in range(top, top + way * 2 * WIDEST_FRAMES, way):
        outside = curve[inside + way]
        if outside < half:
            return inside + way * (curve[inside] - half) / (curve[inside] - outside)
    return top + way * WIDEST_FRAMES


def _log_odds(probability: float) -> float:
    bounded = min(probability, 0.98)
    return math.log(bounded / (1 - bounded))
