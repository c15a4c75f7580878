"""What a run of heart sounds says: the rate, the timings, and whether the heart surely beats."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, median

from dsp.pcg.decode import LONGEST_STEP_S, Heard

LEAST_CONFIDENCE = 0.5  # For a sound to be measured from.
LEAST_MEASUREMENTS = 3
USUAL_CYCLE_RATIO = 1.5  # Further than this from the median, a sound was missed or added.
R_TO_S1_RANGE_S = (-0.03, 0.25)

SURE_CONFIDENCE = 0.6  # Of every sound that vouches for a heartbeat.
SURE_MEAN_CONFIDENCE = 0.85
SURE_SOUNDS = 6  # Three cycles,
SURE_SPAN_S = 3.0  # and this long at faster rates.
SURE_CYCLE_RATIO = 1.45  # Longest to shortest: allows for breathing, not for a dropped beat.
SURE_SYSTOLE_SPREAD_S = 0.07
SURE_CYCLE_RANGE_S = (60 / 215, 60 / 35)
GOING_ON_CONFIDENCE = 0.7  # The mean of a pair of sounds that carries a sure run on.
GOING_ON_CYCLES = 1.3  # The longest wait for such a pair.


def heart_rate_bpm(heard: Sequence[Heard]) -> float | None:
    cycles_s = [
        third.t - first.t
        for first, second, third in zip(heard, heard[1:], heard[2:], strict=False)
        if _is_step(first, second) and _is_step(second, third)
    ]
    if len(cycles_s) < LEAST_MEASUREMENTS:
        return None
    middle_s = median(cycles_s)
    usual = [s for s in cycles_s if 1 / USUAL_CYCLE_RATIO < s / middle_s < USUAL_CYCLE_RATIO]
    return 60 / fmean(usual) if len(usual) >= LEAST_MEASUREMENTS else None


def systole_ms(heard: Sequence[Heard]) -> float | None:
    """From S1 to S2."""
    steps = [(a, b) for a, b in pairwise(heard) if a.kind == "S1" and _is_step(a, b)]
    return _median_ms([s2.t - s1.t for s1, s2 in steps])


def corrected_ms(length_ms: float | None, rate_bpm: float | None) -> float | None:
    """Systole as it would be at 60 bpm. In adults and children it follows the root of the cycle."""
    return round(length_ms * math.sqrt(rate_bpm / 60), 1) if length_ms and rate_bpm else None


def r_to_s1_ms(heard: Sequence[Heard], r_times_s: Sequence[float]) -> float | None:
    """From the R wave to S1."""
    earliest_s, latest_s = R_TO_S1_RANGE_S
    delays_s = []
    for s1 in heard:
        before = bisect_right(r_times_s, s1.t - earliest_s)
        if s1.kind == "S1" and s1.confidence >= LEAST_CONFIDENCE and before:
            delays_s.append(s1.t - r_times_s[before - 1])
    return _median_ms([delay_s for delay_s in delays_s if delay_s <= latest_s])


def sure_run(heard: Sequence[Heard], now_t: float) -> Sequence[Heard]:
    """The latest sounds if they are clear, regular and still going on; otherwise none."""
    if len(heard) < SURE_SOUNDS:
        return ()
    run = heard[-max(SURE_SOUNDS, sum(h.t > heard[-1].t - SURE_SPAN_S for h in heard)) :]
    confidences = [h.confidence for h in run]
    if min(confidences) < SURE_CONFIDENCE or fmean(confidences) < SURE_MEAN_CONFIDENCE:
        return ()
    if not all(_is_step(a, b) for a, b in pairwise(run)):
        return ()
    cycles_s = [b.t - a.t for a, b in zip(run, run[2:], strict=False)]
    systoles_s = [b.t - a.t for a, b in pairwise(run) if a.kind == "S1"]
    regular = (
        max(cycles_s) <= SURE_CYCLE_RATIO * min(cycles_s)
        and max(systoles_s) - min(systoles_s) <= SURE_SYSTOLE_SPREAD_S
        and SURE_CYCLE_RANGE_S[0] <= fmean(cycles_s) <= SURE_CYCLE_RANGE_S[1]
    )
    return run if regular and now_t - run[-1].t <= max(cycles_s) else ()


def run_going_on(heard: Sequence[Heard], now_t: float) -> Sequence[Heard]:
    """The latest clear pair of sounds, if the heart still has a rate and the pair is not overdue.

    This is enough to carry on a run that was sure, past a breath or an early beat.
    """
    rate_bpm = heart_rate_bpm(heard)
    if rate_bpm is None:
        return ()
    for pair in reversed(list(pairwise(heard))):
        if _is_step(*pair) and fmean(h.confidence for h in pair) >= GOING_ON_CONFIDENCE:
            return pair if now_t - pair[1].t <= GOING_ON_CYCLES * 60 / rate_bpm else ()
    return ()


def _is_step(first: Heard, second: Heard) -> bool:
    return (
        first.kind != second.kind
        and second.t - first.t <= LONGEST_STEP_S[first.kind]
        and min(first.confidence, second.confidence) >= LEAST_CONFIDENCE
    )


def _median_ms(spans_s: list[float]) -> float | None:
    return round(1000 * median(spans_s), 1) if len(spans_s) >= LEAST_MEASUREMENTS else None
