"""The live stage of the heart sound: filter, envelopes, S1 and S2, quality and timings.

Once a second the segmenter hears the last 6.4 s afresh. A sound is reported when a second of
what follows it has been heard, so between one and two seconds after it happened.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from dsp.ecg.beats import EcgTick
from dsp.filters import StreamingFilter
from dsp.pcg import pace
from dsp.pcg.bands import (
    BANDS,
    FRAME_LAG_S,
    FRAME_RATE_HZ,
    FRAME_S,
    TRACE_SECTIONS,
    BandStream,
)
from dsp.pcg.decode import (
    CLOSEST_S,
    Heard,
    agrees,
    at_loudest,
    decode,
    doubt_faint,
    guide,
    is_settled,
)
from dsp.pcg.quality import INTERRUPTED, QUALITY_SPAN_S, STARTING, judge_quality
from dsp.pcg.sounds import PcgTick, Sound
from dsp.pcg.split import splits_ms, typical_split_ms
from dsp.pcg.states import CONTEXT_FRAMES, State
from dsp.signals import PCG_RATE_HZ, PCG_TICK_SAMPLES, TICKS_PER_S, Block, Flag, FloatArray, Quality
from models.live.pcg_segmenter import Segmenter

CONTEXT_S = CONTEXT_FRAMES * FRAME_S
HEARING_EVERY_S = 1
LOOK_AHEAD_S = 1.0
FIRST_SOUNDS_S = 5.0  # The first sounds wait for enough cycles to tell S1 from S2.
SECOND_THOUGHTS_S = 0.5  # A sound that the last hearing passed over may be this much late.
UNFINISHED_S = 0.15  # A sound this near the present may be cut short.
BEATING_HOLD_S = 2.2  # After the last sure sound: a diastole at 40 bpm and the wait for a hearing.
MOST_DOUBT = 0.03  # The mean probability of no heart, under sounds that vouch for a beat.
VALVE_BANDS = slice(1, 7)  # 40 to 240 Hz: above the rumble, below most murmurs.
MOST_BEATS_KEPT = 40  # More than one context holds.
TRACE_TICKS = 3 * TICKS_PER_S  # Back to the oldest sound that a hearing reports.


@dataclass(frozen=True, slots=True)
class _Hearing:
    """What stands until the segmenter next runs."""

    quality: Quality = "poor"
    reason: str | None = STARTING
    heart_rate_bpm: float | None = None
    r_to_s1_ms: float | None = None
    systole_ms: float | None = None
    beating_until_t: float = 0.0


class PcgStage:
    def __init__(self, ticks_done: int = 0) -> None:
        """One that replaces a failed stage starts within the signal."""
        self._segmenter = Segmenter()
        self._filter = StreamingFilter(TRACE_SECTIONS)
        self._bands = BandStream()
        self._power: FloatArray = np.zeros((CONTEXT_FRAMES, BANDS))
        self._unheard: list[FloatArray] = []  # The traces that `_power` still lacks.
        self._r_times_s: deque[float] = deque(maxlen=MOST_BEATS_KEPT)
        self._traces: deque[FloatArray] = deque(maxlen=TRACE_TICKS)
        self._splits: deque[tuple[float, float]] = deque()  # When each was measured, and its ms.
        self._split_ms: float | None = None
        self._ticks = ticks_done
        self._hearing = _Hearing()
        self._reported_until_t = ticks_done / TICKS_PER_S

    def push(
        self, block: Block, ecg_ticks: list[EcgTick] | None, last: bool = False
    ) -> list[PcgTick]:
        """Take whole ticks of sound at 2000 Hz, with the ECG's view of the same ticks if any."""
        if not len(block):
            return []
        trace = self._filter.push(block.samples)
        flags = block.flags.reshape(-1, PCG_TICK_SAMPLES).max(axis=1).tolist()
        ticks = []
        for index, tick_trace in enumerate(trace.reshape(-1, PCG_TICK_SAMPLES)):
            self._ticks += 1
            t = self._ticks / TICKS_PER_S
            self._traces.append(tick_trace)
            self._unheard.append(tick_trace)
            if ecg_ticks is not None and ecg_ticks[index].quality == "good":
                self._r_times_s.extend(beat.t for beat in ecg_ticks[index].beats)
            ending = last and index == len(flags) - 1
            sounds: tuple[Sound, ...] = ()
            if ending or (t % HEARING_EVERY_S == 0 and t >= QUALITY_SPAN_S):
                sounds = self._hear(self._latest_power(), t, ending)
                self._measure_split(sounds, t)
            ticks.append(self._tick(t, tick_trace, Flag(flags[index]), sounds))
        return ticks

    def skip(self, ticks: int) -> None:
        """Let them pass, deep within a gap, where nothing but the time changes."""
        self._ticks += ticks

    def _latest_power(self) -> FloatArray:
        fresh = self._bands.push(np.concatenate(self._unheard))
        self._unheard.clear()
        self._power = np.concatenate((self._power, fresh))[-CONTEXT_FRAMES:]
        return self._power

    def _hear(self, power: FloatArray, t: float, ending: bool) -> tuple[Sound, ...]:
        probabilities = self._segmenter(power)
        first_t = t - CONTEXT_S + FRAME_S / 2 - FRAME_LAG_S
        r_times_s = sorted(r_t for r_t in self._r_times_s if r_t > first_t - 1)
        # Every measurement rests on the sound alone, so that it can check the ECG.
        heard = decode(probabilities, first_t)
        finished = [h for h in heard if first_t + UNFINISHED_S < h.t < t - UNFINISHED_S]
        grade, reason = judge_quality(power, probabilities)
        beating_until_t = self._hearing.beating_until_t
        if grade == "good":
            loudness = power[:, VALVE_BANDS].sum(axis=1)
            timed = at_loudest(finished, loudness, first_t)
            audible = doubt_faint(finished, loudness, first_t)
            self._hearing = _Hearing(
                grade,
                reason,
                pace.heart_rate_bpm(finished),
                pace.r_to_s1_ms(timed, r_times_s),
                pace.systole_ms(timed),
                self._beating_until_t(audible, probabilities, first_t, t),
            )
        else:
            self._hearing = _Hearing(grade, reason)
        if ending:  # The last tick is padded, and the end of a recording is no arrest.
            self._hearing = replace(self._hearing, beating_until_t=beating_until_t)
        if t < FIRST_SOUNDS_S and not ending:
            return ()
        until_t = t if ending else t - LOOK_AHEAD_S
        around = [h for h in heard if self._reported_until_t - 1 < h.t < until_t + LOOK_AHEAD_S / 2]
        if r_times_s and not is_settled(around, r_times_s) and agrees(heard, r_times_s):
            heard = decode(guide(probabilities, first_t, r_times_s), first_t)
        return self._report(heard, until_t)

    def _measure_split(self, sounds: tuple[Sound, ...], t: float) -> None:
        if sounds and self._hearing.quality == "good":
            trace = np.concatenate(self._traces)
            self._splits += (
                (t, ms) for ms in splits_ms(trace, t - len(trace) / PCG_RATE_HZ, sounds)
            )
        while self._splits and self._splits[0][0] < t - CONTEXT_S:
            self._splits.popleft()
        self._split_ms = typical_split_ms([ms for _, ms in self._splits])

    def _beating_until_t(
        self, heard: list[Heard], probabilities: FloatArray, first_t: float, now_t: float
    ) -> float:
        run = pace.sure_run(heard, now_t)
        if not run and now_t - HEARING_EVERY_S < self._hearing.beating_until_t:
            run = pace.run_going_on(heard, now_t)
        if not run:
            return 0.0
        doubt = probabilities[int((run[0].t - first_t) * FRAME_RATE_HZ) :, State.NO_HEART].mean()
        return run[-1].t + BEATING_HOLD_S if doubt <= MOST_DOUBT else 0.0

    def _report(self, heard: list[Heard], until_t: float) -> tuple[Sound, ...]:
        fresh = [h for h in heard if self._reported_until_t < h.t <= until_t]
        after_last_t = fresh[-1].t + CLOSEST_S if fresh else self._reported_until_t
        self._reported_until_t = max(after_last_t, until_t - SECOND_THOUGHTS_S)
        return tuple(h._replace(start_t=max(h.start_t, 0.0)).sound for h in fresh)

    def _tick(self, t: float, trace: FloatArray, flag: Flag, sounds: tuple[Sound, ...]) -> PcgTick:
        if flag != Flag.OK:
            grade: Quality = "absent" if np.isnan(trace).all() else "poor"
            return PcgTick(trace, flag, grade, INTERRUPTED, sounds)
        hearing = self._hearing
        return PcgTick(
            trace,
            flag,
            hearing.quality,
            hearing.reason,
            sounds,
            hearing.heart_rate_bpm,
            hearing.r_to_s1_ms,
            hearing.systole_ms,
            beating=t <= hearing.beating_until_t,
            systole_corrected_ms=pace.corrected_ms(hearing.systole_ms, hearing.heart_rate_bpm),
            s2_split_ms=self._split_ms if hearing.quality == "good" else None,
        )
