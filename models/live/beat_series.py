"""Beat times alone, as the ticks that the alarms and the screening expect."""

import math
from collections.abc import Container, Iterator
from dataclasses import replace

import numpy as np

from dsp.ecg.gaps import Gaps
from dsp.ecg.heart import SHORTEST_PAUSE_S, Waves
from dsp.ecg.rate import HeartRate
from dsp.ecg.tick import Beat, EcgTick
from dsp.signals import TICKS_PER_S, Flag, FloatArray
from dsp.tick import Tick
from models.live.long_gaps import SETTLING_TICKS, ticks_to_skip
from models.rhythm.state import Estimator

# Day-long series of healthy people hold hundreds of longer intervals, where the signal was
# unreadable. With no signal to look at, these cannot be told from pauses.
HOLE_S = 3.0

_NO_TRACE: FloatArray = np.empty(0)
_NO_WAVES = Waves()


def beats_of(times_s: FloatArray, after_gaps_s: Container[float] = ()) -> Iterator[Beat]:
    """Unlabelled beats in order. The first, and each that ends a hole, has no interval."""
    before_t = -math.inf
    for t in map(float, np.unique(times_s[np.isfinite(times_s) & (times_s >= 0)])):
        rr_s = round(t - before_t, 6)
        yield Beat(t, "Q", rr_s if rr_s < HOLE_S and t not in after_gaps_s else None)
        before_t = t


def ticks_of_beats(times_s: FloatArray, after_gaps_s: Container[float] = ()) -> Iterator[Tick]:
    """Yield the ticks up to the one that holds the last beat, and at least one."""
    rate, estimator = HeartRate(), Estimator(Gaps())
    beats = beats_of(times_s, after_gaps_s)
    upcoming = next(beats, None)
    between = EcgTick(_NO_TRACE, Flag.OK, "absent", (), None, estimator.heart)
    count = beat_count = 0
    beat_t = 0.0
    while True:
        skipped = 0
        if upcoming is not None and count > beat_count + SETTLING_TICKS:
            skipped = ticks_to_skip(count, int(upcoming.t * TICKS_PER_S) - SETTLING_TICKS - count)
        count += skipped + 1
        t = count / TICKS_PER_S
        ecg, is_hole = between, between.quality == "absent"
        if upcoming is not None and upcoming.t <= t:
            due, beat_count = [], count
            while upcoming is not None and upcoming.t <= t:
                due.append(upcoming)
                rate.add(upcoming)
                upcoming = next(beats, None)
            beat_t, rate_bpm = due[-1].t, rate.at(t)
            heart = estimator.push(t, due, False, _NO_WAVES)
            ecg = EcgTick(_NO_TRACE, Flag.OK, "good", tuple(due), rate_bpm, heart)
            if upcoming is None or upcoming.rr_s is None:
                between = EcgTick(_NO_TRACE, Flag.OK, "absent", (), None, heart)
            else:
                between = EcgTick(_NO_TRACE, Flag.OK, "good", (), rate_bpm, heart)
        elif is_hole or t - beat_t >= SHORTEST_PAUSE_S:
            ecg = between = replace(between, heart=estimator.push(t, (), is_hole, _NO_WAVES))
        yield Tick(t, ecg, None, last=upcoming is None, skipped_s=skipped / TICKS_PER_S)
        if upcoming is None:
            return
