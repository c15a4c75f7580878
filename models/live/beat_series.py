"""Beat times alone, as the ticks that the alarms and the screening expect."""

import math
from bisect import bisect_left
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace

import numpy as np

from dsp.ecg.beats import Beat, BeatLabel, EcgTick
from dsp.ecg.gaps import Gaps
from dsp.ecg.heart import SHORTEST_PAUSE_S, Waves
from dsp.ecg.rate import HeartRate
from dsp.ecg.rhythm import Event
from dsp.signals import TICKS_PER_S, Flag, FloatArray
from dsp.tick import Tick
from models.live.long_gaps import SETTLING_TICKS, ticks_to_skip
from models.rhythm.naming import PAUSE_S
from models.rhythm.signs import WAVES_S
from models.rhythm.state import Estimator

# Day-long series of healthy people hold hundreds of longer intervals, where the signal was
# unreadable. With no signal to look at, these cannot be told from pauses.
HOLE_S = 3.0

_NO_TRACE: FloatArray = np.empty(0)
_NO_WAVES = Waves()
_LABELS: dict[str, BeatLabel] = {"N": "N", "S": "S", "V": "V", "P": "N"}

Spans = Sequence[tuple[float, float]]  # In order.


def beats_of(
    times_s: FloatArray,
    after_gaps_s: Container[float] = (),
    labels: str = "",
    flutter_s: Spans = (),
) -> Iterator[Beat]:
    """In order. The first, and each that ends a hole or flutter, has no interval."""
    valid = np.flatnonzero(np.isfinite(times_s) & (times_s >= 0))
    distinct_s, firsts = np.unique(times_s[valid], return_index=True)
    before_t = -math.inf
    for t, place in zip(map(float, distinct_s), map(int, valid[firsts]), strict=True):
        rr_s = round(t - before_t, 6)
        is_whole = rr_s < HOLE_S and t not in after_gaps_s and not _meets(flutter_s, before_t, t)
        letter = labels[place] if labels else "Q"
        beat = Beat(t, _LABELS.get(letter, "Q"), rr_s if is_whole else None, letter == "P")
        yield replace(beat, kin="wide", chances=(0.0, 1.0)) if letter == "V" else beat
        before_t = t


def long_intervals(
    times_s: FloatArray, after_gaps_s: Container[float], flutter_s: Spans
) -> list[Event]:
    """Those that are not measured. Each is a pause or lost beats, and nothing can say which."""
    times_s = np.unique(times_s[np.isfinite(times_s) & (times_s >= 0)])
    spans = (times_s[at : at + 2].tolist() for at in np.flatnonzero(np.diff(times_s) >= PAUSE_S))
    return [
        Event("long_interval", round(start_t, 3), round(end_t, 3))
        for start_t, end_t in spans
        if (round(end_t - start_t, 6) >= HOLE_S or end_t in after_gaps_s)
        and not _meets(flutter_s, start_t, end_t)
    ]


def _meets(spans: Spans, start_t: float, end_t: float) -> bool:
    return bool(count := bisect_left(spans, (end_t,))) and spans[count - 1][1] > start_t


def _waves_at(flutter_s: Spans, t: float) -> Waves:
    """As the network would report what the annotations mark."""
    if not _meets(flutter_s, t, t):
        return _NO_WAVES
    lasted_s = t - flutter_s[bisect_left(flutter_s, (t,)) - 1][0]
    return Waves(fibrillation=min(1.0, lasted_s / WAVES_S), height_mv=1.0)


def ticks_of_beats(
    times_s: FloatArray,
    after_gaps_s: Container[float] = (),
    labels: str = "",
    flutter_s: Spans = (),
    awaits_time: Callable[[], bool] = lambda: True,
) -> Iterator[Tick]:
    """Yield the ticks up to the last beat or flutter, and at least one.

    Unless their reader `awaits_time`, those that bring no news are left out. A silence of
    SHORTEST_PAUSE_S is news.
    """
    rate, estimator = HeartRate(), Estimator(Gaps())
    beats = beats_of(times_s, after_gaps_s, labels, flutter_s)
    upcoming, waves_until_t = next(beats, None), flutter_s[-1][1] if flutter_s else 0.0
    between = EcgTick(_NO_TRACE, Flag.OK, "absent", (), None, estimator.heart)
    count = beat_count = 0
    beat_t, is_awaited = 0.0, True
    while True:
        skipped = 0
        if (
            upcoming is not None
            and count > beat_count + SETTLING_TICKS
            and not _meets(flutter_s, count / TICKS_PER_S, upcoming.t)
        ):
            skipped = ticks_to_skip(count, int(upcoming.t * TICKS_PER_S) - SETTLING_TICKS - count)
        count += skipped + 1
        t = count / TICKS_PER_S
        ecg, is_hole = between, between.quality == "absent"
        waves = _waves_at(flutter_s, t) if flutter_s else _NO_WAVES
        if upcoming is not None and upcoming.t <= t:
            due, beat_count = [], count
            while upcoming is not None and upcoming.t <= t:
                due.append(upcoming)
                rate.add(upcoming)
                upcoming = next(beats, None)
            beat_t, rate_bpm = due[-1].t, rate.at(t)
            heart = estimator.push(t, due, False, waves)
            ecg = EcgTick(_NO_TRACE, Flag.OK, "good", tuple(due), rate_bpm, heart)
            if upcoming is None or upcoming.rr_s is None:
                between = EcgTick(_NO_TRACE, Flag.OK, "absent", (), None, heart)
            else:
                between = EcgTick(_NO_TRACE, Flag.OK, "good", (), rate_bpm, heart)
        elif waves.fibrillation:
            heart = estimator.push(t, (), False, waves)
            ecg = EcgTick(_NO_TRACE, Flag.OK, "good", (), None, heart)
        elif is_hole or t - beat_t >= SHORTEST_PAUSE_S:
            ecg = between = replace(between, heart=estimator.push(t, (), is_hole, _NO_WAVES))
        elif not is_awaited:
            continue
        is_last = upcoming is None and t >= waves_until_t
        yield Tick(t, ecg, None, last=is_last, skipped_s=skipped / TICKS_PER_S)
        if is_last:
            return
        is_awaited = awaits_time()
