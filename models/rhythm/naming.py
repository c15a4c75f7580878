"""Puts a rhythm into words. What can be counted is counted; the trees decide the rest."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.ecg.measurements import Measurements
from dsp.ecg.rhythm import LABELS, EventKind, RhythmLabel, RhythmVerdict
from models.rhythm.recent_ecg import Stretch

SLOW_BPM, FAST_BPM = 50.0, 100.0  # For an adult.
SLOWISH_BPM, FASTISH_BPM = (
    60.0,
    95.0,
)  # Named only if the trees object and nothing else explains it.
FLUTTER_BPM = 125.0  # From here on, what passes for a P wave may be every second flutter wave.
WIDE_MS, LONG_PR_MS = 120, 200
SURELY_WIDE_MS = 135  # Beyond what a measurement of a narrow complex strays to.
PAUSE_S = 2.0
FEWEST_INTERVALS = 3
LEAST_READABLE_SHARE = 0.5
UNEVEN_RATIO = 1.3
SURE_ECTOPIC = 0.9
FLUTTER_CHANCE = 0.3  # The network's mean. To call flutter sinus is the worse mistake.
IRREGULAR_ODDS = 2.0  # For AF against `other`, where the intervals alone speak for AF too.

SINUS = "sinus rhythm"
FIBRILLATION = "atrial fibrillation"
UNREADABLE = RhythmVerdict("unknown", "the ECG cannot be read")
WORDS_OF_EVENTS: dict[EventKind, str] = {
    "ventricular_run": "a recent ventricular run",
    "blocked_p_waves": "blocked P waves",
    "pause": "a recent pause",
    "paced": "paced",
    "supraventricular_run": "a supraventricular run",
    "bigeminy": "bigeminy",
    "trigeminy": "trigeminy",
}


@dataclass(frozen=True)
class Facts:
    """Of one stretch. Rates are in an adult's terms."""

    is_readable: bool
    rate_bpm: float
    is_uneven: bool
    ectopic_chance: float  # Of the clear beat that is most surely ectopic.
    has_flutter_waves: bool
    events: Collection[EventKind]
    measurements: Measurements


def facts_of(
    stretch: Stretch, events: Collection[EventKind], measurements: Measurements, pace: float
) -> Facts:
    beats = stretch.beats
    rr_s = np.sort(beats["rr_s"][~np.isnan(beats["rr_s"])]).tolist()
    readable_share = stretch.readable_s / (stretch.end_t - stretch.start_t)
    if len(rr_s) < FEWEST_INTERVALS or readable_share < LEAST_READABLE_SHARE:
        return Facts(False, 0.0, False, 0.0, False, events, measurements)
    chances = (beats["chance_s"] + beats["chance_v"]) * beats["certainty"] * beats["clear"]
    flutter = sum(between.atrial_flutter for between in stretch.between_beats)
    return Facts(
        True,
        60 * len(rr_s) / sum(rr_s) / pace,
        rr_s[-2] > UNEVEN_RATIO * rr_s[1],
        float(chances.max()),
        flutter > FLUTTER_CHANCE * len(stretch.between_beats),
        events,
        measurements,
    )


def likeliest(chances: Sequence[float], is_irregular: bool) -> RhythmLabel:
    of = dict(zip(LABELS, chances, strict=True))
    label = max(LABELS, key=of.__getitem__)
    is_outweighed = label == "other" and is_irregular and IRREGULAR_ODDS * of["af"] > of["other"]
    return "af" if is_outweighed else label


def name(label: RhythmLabel, chances: Sequence[float], facts: Facts) -> RhythmVerdict:
    if label == "unknown" or not facts.is_readable:
        return UNREADABLE
    score = round(1 - chances[0] / sum(chances[:-1]), 4)
    if label == "af" and "paced" not in facts.events:
        return RhythmVerdict("af", FIBRILLATION, score)
    if words := _findings(facts, is_doubted=label != "sinus"):
        return RhythmVerdict("other", ", ".join(words), max(score, 0.5))
    return RhythmVerdict("sinus", SINUS, score)


def rate_words(rate_bpm: float, has_p_waves: bool, is_doubted: bool = False) -> str | None:
    slow_bpm, fast_bpm = (SLOWISH_BPM, FASTISH_BPM) if is_doubted else (SLOW_BPM, FAST_BPM)
    if slow_bpm <= round(rate_bpm) <= fast_bpm:
        return None
    if rate_bpm > FLUTTER_BPM:
        return "very fast"
    pace = "slow" if rate_bpm < slow_bpm else "fast"
    return f"{pace} sinus" if has_p_waves else f"{pace}, with no clear P waves"


def _findings(facts: Facts, is_doubted: bool) -> list[str]:
    """Where the trees doubt that it is normal, lesser signs are named too."""
    words = [words for kind, words in WORDS_OF_EVENTS.items() if kind in facts.events]
    pr_ms, qrs_ms = facts.measurements.pr_ms, facts.measurements.qrs_ms or 0
    if not words:
        if facts.has_flutter_waves:
            words.append("waves like atrial flutter")
        elif rate := rate_words(facts.rate_bpm, pr_ms is not None):
            words.append(rate)
        if facts.ectopic_chance > (0.5 if is_doubted else SURE_ECTOPIC):
            words.append("ectopic beats")
    if qrs_ms >= (WIDE_MS if is_doubted else SURELY_WIDE_MS):
        words.append("wide complexes")
    if words or not is_doubted:
        return words
    if pr_ms is not None and pr_ms > LONG_PR_MS:
        return ["a long PR interval"]
    if facts.is_uneven:
        return ["an uneven pace"]
    if rate := rate_words(facts.rate_bpm, pr_ms is not None, is_doubted=True):
        return [rate]
    return ["no clear P waves" if pr_ms is None else "an unusual beat shape"]
