"""The live ECG stage: samples in; a clean trace, quality, beats, rate and the heart's state out.

signal -> network -> beats -> state
             ^         ^        |
             +-- the reference -+  which learns only while the state is organised
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.beats import HARMLESS_LOST_SAMPLES, Beat, EcgTick
from dsp.ecg.cleaning import Cleaned, Cleaner
from dsp.ecg.heart import Waves
from dsp.ecg.overload import OverloadWatch
from dsp.ecg.rate import HeartRate
from dsp.ecg.reference import Remembered
from dsp.ecg.window import FRAME_SAMPLES, WINDOW_SAMPLES
from dsp.signals import ECG_RATE_HZ, ECG_TICK_SAMPLES, Block, Flag, FloatArray, Quality
from models.live.ecg_atria import AtrialReader
from models.live.ecg_beats import BeatFinder
from models.live.ecg_scoring import ScoredWindow, WindowScorer
from models.live.ecg_waves import cycle_s, own_beats_go_on, waves_of
from models.rhythm.state import Estimator

HOP_SAMPLES = 2 * ECG_TICK_SAMPLES
LOOK_AHEAD_SAMPLES = 105  # Shows the T wave, and with the hop keeps a beat's report within 1 s.
# The network is told the reference afresh at fixed times, so that all the windows between them can
# be read at once, and give what they give one by one.
TOLD_SAMPLES = 10 * HOP_SAMPLES
QUALITY_FRAMES = 32  # 1 s.
NOISE_BEGINS, NOISE_ENDS = 0.5, 0.3
HIDING_SHARE = 0.4  # Of the height of the patient's beats: smaller noise cannot hide one.
SMALL_MV = 0.8  # With no beats to go by: smaller waves that repeat are the atria's, and no noise.
OPEN_HUM_MV = 2.5  # From peak to peak. Electrodes on a body pick up far less than open ones.
DEAD_TICKS = 11  # Longer than the line between two P waves or pacing pulses.
_FLAGS = {flag.value: flag for flag in Flag}  # Calling the enum takes ten times as long.
_NO_TRACE = np.full(ECG_TICK_SAMPLES, np.nan)


class EcgStage:
    def __init__(self, remembered: Remembered | None = None) -> None:
        """`remembered` is this patient's reference from an earlier run."""
        self._cleaner = Cleaner()
        self._scorer = WindowScorer()
        self._beats = BeatFinder(remembered)
        self._estimator = Estimator(self._beats.gaps)
        self._told_mv = self._beats.sorter.reference.own_mv
        self._atria = AtrialReader()
        self._rate = HeartRate()
        self._overload = OverloadWatch()
        self._recent_mv: FloatArray = np.zeros(WINDOW_SAMPLES)
        self._recent_missing = np.ones(WINDOW_SAMPLES, dtype=bool)
        self._end = 0
        self._decided = 0
        self._noisy = False
        self._recovering = False
        self._stuck_ticks = DEAD_TICKS - 2  # In a row. Before the start, nothing moved.
        self._had_heart = self._stuck_in_noise = False
        self._relearn_t: deque[float] = deque()

    def push(self, block: Block, last: bool = False) -> list[EcgTick]:
        """Take a whole number of ticks at 250 Hz; `last` flushes what waits for look-ahead."""
        if not len(block):
            return []
        cleaned, final = self._cleaner.push(block), self._end + len(block)
        ticks: list[EcgTick] = []
        while self._end < final:
            if not self._end % TOLD_SAMPLES:
                self._told_mv = self._beats.sorter.reference.own_mv
            count = min(final - self._end, TOLD_SAMPLES - self._end % TOLD_SAMPLES)
            part = cleaned.part(len(ticks), count // ECG_TICK_SAMPLES)
            ticks += self._push(part, final if last else None)
        return ticks

    def remembered(self) -> Remembered:
        """Empty while the reference is not known, or is about to be learnt again."""
        reference = self._beats.sorter.reference
        return reference.remembered() if reference.is_known and not self._relearn_t else []

    def relearn(self, t: float) -> None:
        """A person accepts the beats that come from `t` on as the patient's own."""
        self._relearn_t.append(t)

    def skip(self, ticks: int) -> None:
        """Let whole hops pass, deep within a gap, where nothing but the time changes."""
        self._end += ticks * ECG_TICK_SAMPLES
        self._decided += ticks * ECG_TICK_SAMPLES
        self._beats.gaps.prolong(ticks * ECG_TICK_SAMPLES / ECG_RATE_HZ)

    def _push(self, cleaned: Cleaned, final: int | None) -> list[EcgTick]:
        windows = self._read(cleaned.levelled_mv.ravel(), cleaned.missing.ravel(), final)
        ticks = []
        columns = cleaned.flags, cleaned.levels_mv, cleaned.missing.sum(1), cleaned.stuck
        per_tick = [each.tolist() for each in (*columns, cleaned.hum_mv)]
        for trace_mv, flag, level_mv, lost, stuck, hum_mv in zip(
            cleaned.trace_mv, *per_tick, strict=True
        ):
            self._end += ECG_TICK_SAMPLES
            t = self._end / ECG_RATE_HZ
            self._overload.add_level(t, level_mv)
            if self._is_disconnected(stuck, lost):
                flag, lost, trace_mv = Flag.LEAD_OFF, ECG_TICK_SAMPLES, _NO_TRACE
            if lost:
                self._beats.gaps.add(t, trace_mv)
            beats: tuple[Beat, ...] = ()
            between = None
            if scored := windows.get(self._end):
                look_ahead = 0 if self._end == final else LOOK_AHEAD_SAMPLES
                until = max(0, self._end - look_ahead)
                between = self._atria.read(scored, self._decided, until)
                beats = self._decide(scored, until, hum_mv)
            heart, is_poor = self._estimator.heart, self._is_poor
            is_absent = flag > Flag.LOST or (flag and lost > HARMLESS_LOST_SAMPLES)
            quality: Quality = "absent" if is_absent else "poor" if is_poor else "good"
            is_off = flag > Flag.LOST and lost == ECG_TICK_SAMPLES
            rate_bpm = None if is_off or heart.has_no_beats else self._rate.at(t)
            ticks.append(
                EcgTick(trace_mv, _FLAGS[flag], quality, beats, rate_bpm, heart, is_poor, between)
            )
        return ticks

    def _is_disconnected(self, stuck: bool, lost: int) -> bool:
        """A stuck line that has shown no heart, or none since noise or a knock, has no patient."""
        if not stuck:
            self._stuck_ticks *= lost > HARMLESS_LOST_SAMPLES
            return False
        if not self._stuck_ticks:
            self._stuck_in_noise = self._noisy
        self._stuck_ticks += 1
        is_dead = self._stuck_ticks > DEAD_TICKS and not self._had_heart
        return is_dead or self._stuck_in_noise or self._overload.thrown

    def _read(
        self, levelled_mv: FloatArray, missing: NDArray[np.bool_], final: int | None
    ) -> dict[int, ScoredWindow]:
        """Read every window that ends in these samples; the key is where it ends."""
        samples_mv = np.concatenate((self._recent_mv, levelled_mv))
        missing = np.concatenate((self._recent_missing, missing))
        self._recent_mv = samples_mv[-WINDOW_SAMPLES:]
        self._recent_missing = missing[-WINDOW_SAMPLES:]
        after = self._end + len(levelled_mv)
        ends = list(range((self._end // HOP_SAMPLES + 1) * HOP_SAMPLES, after + 1, HOP_SAMPLES))
        if after == final and final not in ends:
            ends.append(final)
        if not ends:
            return {}
        first, starts = self._end - WINDOW_SAMPLES, [end - WINDOW_SAMPLES for end in ends]
        windows = self._scorer.read(first, samples_mv, missing, starts, self._told_mv)
        return dict(zip(ends, windows, strict=True))

    def _decide(self, scored: ScoredWindow, until: int, hum_mv: float) -> tuple[Beat, ...]:
        while self._relearn_t and self._relearn_t[0] * ECG_RATE_HZ <= until:
            self._beats.sorter.relearn(self._relearn_t.popleft())
        beats = self._beats.find(scored, self._decided, until, self._estimator.heart)
        self._decided, t, last = until, until / ECG_RATE_HZ, scored.frame_of(until)
        for beat in beats:
            if beat.kin != "faint":  # It may be a machine's.
                self._rate.add(beat)
            self._overload.heart_was_active(beat.t)
            self._had_heart |= beat.rr_s is not None or beat.kin == "own"
        if self._estimator.heart.fibrillation_s:
            self._overload.heart_was_active(t)
        reference, own_rr_s = self._beats.sorter.reference, self._beats.sorter.own_rr_s
        is_calm = not self._estimator.heart.is_emergency
        if is_calm and own_beats_go_on(scored, last, reference, own_rr_s):
            self._noisy, waves = True, Waves(noise=1.0, height_mv=reference.dominant.height_mv)
        else:
            is_open = hum_mv > OPEN_HUM_MV and not self._had_heart
            self._noisy = is_open or self._is_noisy(scored, last)
            waves = waves_of(scored, last, reference, self._noisy and not is_open)
        self._recovering = self._overload.is_recovering(t)
        heart = self._estimator.push(t, beats, self._is_poor, waves)
        self._had_heart |= heart.has_no_beats
        if self._is_poor or heart.has_no_beats:
            self._beats.break_interval(t)
        return beats

    def _is_noisy(self, scored: ScoredWindow, last: int) -> bool:
        first, reference = last - QUALITY_FRAMES, self._beats.sorter.reference
        artefact = max(sum(scored.noise[first:last]), sum(scored.compressions[first:last]))
        if artefact / QUALITY_FRAMES <= (NOISE_ENDS if self._noisy else NOISE_BEGINS):
            return False
        recent_mv = scored.window_mv[first * FRAME_SAMPLES : last * FRAME_SAMPLES]
        if reference.is_known:
            return bool(np.ptp(recent_mv) > HIDING_SHARE * reference.dominant.height_mv)
        return bool(np.ptp(recent_mv) > SMALL_MV or not cycle_s(scored.window_mv))

    @property
    def _is_poor(self) -> bool:
        return self._noisy or self._recovering
