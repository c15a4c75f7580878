"""The live ECG stage: samples in; a clean trace, quality, beats and rate out."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.cleaning import Cleaner
from dsp.ecg.overload import OverloadWatch
from dsp.ecg.rate import HeartRate
from dsp.ecg.tick import HARMLESS_LOST_SAMPLES, Beat, EcgTick, VentricularRun
from dsp.ecg.window import FRAME_SAMPLES, WINDOW_SAMPLES
from dsp.signals import ECG_RATE_HZ, ECG_TICK_SAMPLES, Block, Flag, FloatArray, Quality
from models.live.ecg_atria import AtrialReader
from models.live.ecg_beats import BeatFinder
from models.live.ecg_reading import Reader, Reading
from models.rhythm.ventricular import FibrillationTimer, RunFinder

HOP_SAMPLES = 2 * ECG_TICK_SAMPLES
LOOK_AHEAD_SAMPLES = 105  # Shows the T wave, and with the hop keeps a beat's report within 1 s.
TICKS_AT_ONCE = 100  # Keeps the windows in the processor's cache.
QUALITY_FRAMES = 32  # 1 s.
NOISE_BEGINS, NOISE_ENDS = 0.5, 0.3
HIDING_SHARE = 0.4  # Of the height of the patient's beats: smaller noise cannot hide one.
NO_BEATS_AFTER_S = 3.0  # Of fibrillation: its waves are no heartbeats.
DEAD_TICKS = 11  # Longer than the line between two P waves or pacing pulses.
_FLAGS = {flag.value: flag for flag in Flag}  # Calling the enum takes ten times as long.
_NO_TRACE = np.full(ECG_TICK_SAMPLES, np.nan)


class EcgStage:
    def __init__(self) -> None:
        self._cleaner = Cleaner()
        self._reader = Reader()
        self._beats = BeatFinder()
        self._atria = AtrialReader()
        self._rate = HeartRate()
        self._overload = OverloadWatch()
        self._runs = RunFinder()
        self._fibrillation = FibrillationTimer()
        self._recent_mv: FloatArray = np.zeros(WINDOW_SAMPLES)
        self._recent_missing = np.ones(WINDOW_SAMPLES, dtype=bool)
        self._end = 0
        self._decided = 0
        self._noisy = False
        self._recovering = False
        self._stuck_ticks = DEAD_TICKS - 2  # In a row. Before the start, nothing moved.
        self._had_heart = self._stuck_in_noise = False
        self._fibrillation_s = 0.0
        self._run: VentricularRun | None = None

    def push(self, block: Block, last: bool = False) -> list[EcgTick]:
        """Take a whole number of ticks at 250 Hz; `last` flushes what waits for look-ahead."""
        size = TICKS_AT_ONCE * ECG_TICK_SAMPLES
        return [
            tick
            for start in range(0, len(block), size)
            for tick in self._push(block[start : start + size], last and start + size >= len(block))
        ]

    def skip(self, ticks: int) -> None:
        """Let whole hops pass, deep within a gap, where nothing but the time changes."""
        self._end += ticks * ECG_TICK_SAMPLES
        self._decided += ticks * ECG_TICK_SAMPLES
        self._beats.gaps.prolong(ticks * ECG_TICK_SAMPLES / ECG_RATE_HZ)

    def _push(self, block: Block, last: bool) -> list[EcgTick]:
        cleaned = self._cleaner.push(block)
        readings = self._read(cleaned.levelled_mv.ravel(), cleaned.missing.ravel(), last)
        final = self._end + len(block) if last else None
        ticks = []
        per_tick = [
            each.tolist()
            for each in (cleaned.flags, cleaned.levels_mv, cleaned.missing.sum(1), cleaned.stuck)
        ]
        for trace_mv, flag, level_mv, lost, stuck in zip(cleaned.trace_mv, *per_tick, strict=True):
            self._end += ECG_TICK_SAMPLES
            t = self._end / ECG_RATE_HZ
            self._overload.add_level(t, level_mv)
            if stuck:
                if not self._stuck_ticks:
                    self._stuck_in_noise = self._noisy
                self._stuck_ticks += 1
            elif lost <= HARMLESS_LOST_SAMPLES:
                self._stuck_ticks = 0
            is_dead = self._stuck_ticks > DEAD_TICKS and not self._had_heart
            if stuck and (is_dead or self._stuck_in_noise or self._overload.thrown):
                # It has never shown a heart, or none since noise or a knock: no patient is on it.
                flag, lost, trace_mv = Flag.LEAD_OFF, ECG_TICK_SAMPLES, _NO_TRACE
            if lost:
                self._beats.gaps.add(t, trace_mv)
            beats: tuple[Beat, ...] = ()
            glance = None
            if reading := readings.get(self._end):
                look_ahead = 0 if self._end == final else LOOK_AHEAD_SAMPLES
                until = max(0, self._end - look_ahead)
                glance = self._atria.glance(reading, self._decided, until)
                beats = self._decide(reading, until)
            is_absent = flag > Flag.LOST or (flag and lost > HARMLESS_LOST_SAMPLES)
            quality: Quality = "absent" if is_absent else "poor" if self._is_poor else "good"
            is_off = flag > Flag.LOST and lost == ECG_TICK_SAMPLES
            has_rate = not is_off and self._fibrillation_s < NO_BEATS_AFTER_S
            ticks.append(
                EcgTick(
                    trace_mv,
                    _FLAGS[flag],
                    quality,
                    beats,
                    heart_rate_bpm=self._rate.at(t) if has_rate else None,
                    lag_s=(self._end - self._decided) / ECG_RATE_HZ,
                    fibrillation_s=self._fibrillation_s,
                    ventricular_run=self._run,
                    noisy=self._is_poor,
                    glance=glance,
                )
            )
        return ticks

    def _read(
        self, levelled_mv: FloatArray, missing: NDArray[np.bool_], last: bool
    ) -> dict[int, Reading]:
        """Read every window that ends in these samples; the key is where it ends."""
        samples_mv = np.concatenate((self._recent_mv, levelled_mv))
        missing = np.concatenate((self._recent_missing, missing))
        self._recent_mv = samples_mv[-WINDOW_SAMPLES:]
        self._recent_missing = missing[-WINDOW_SAMPLES:]
        final = self._end + len(levelled_mv)
        ends = list(range((self._end // HOP_SAMPLES + 1) * HOP_SAMPLES, final + 1, HOP_SAMPLES))
        if last and final not in ends:
            ends.append(final)
        if not ends:
            return {}
        spans = [slice(end - self._end, end - self._end + WINDOW_SAMPLES) for end in ends]
        readings = self._reader.read(
            [end - WINDOW_SAMPLES for end in ends],
            np.array([samples_mv[span] for span in spans]),
            np.array([missing[span] for span in spans]),
        )
        return dict(zip(ends, readings, strict=True))

    def _decide(self, reading: Reading, until: int) -> tuple[Beat, ...]:
        found = self._beats.find(reading, self._decided, until)
        self._decided = until
        t = until / ECG_RATE_HZ
        self._run = self._runs.update(reading, found)
        self._fibrillation_s = self._fibrillation.update(reading, until, self._run is not None)
        self._noisy = self._is_noisy(reading, reading.frame_of(until))
        fibrillating = self._fibrillation_s >= NO_BEATS_AFTER_S
        beats = tuple(each.beat for each in found if not (fibrillating and each.is_wave))
        if self._fibrillation_s:  # Nothing in it may be shown as normal.
            beats = tuple(replace(b, label="Q") if b.label == "N" else b for b in beats)
        self._had_heart |= fibrillating or any(beat.rr_s for beat in beats)
        for beat in beats:
            self._rate.add(beat)
            self._overload.heart_was_active(beat.t)
        if self._fibrillation_s:
            self._overload.heart_was_active(t)
        self._recovering = self._overload.is_recovering(t)
        if self._is_poor or fibrillating:
            self._beats.break_interval(t)
        return beats

    def _is_noisy(self, reading: Reading, last: int) -> bool:
        first = last - QUALITY_FRAMES
        noise = sum(reading.noise[first:last]) / QUALITY_FRAMES
        if noise <= (NOISE_ENDS if self._noisy else NOISE_BEGINS):
            return False
        # This cannot be learned: in an arrest, the window no longer shows how large the beats were.
        recent_mv = reading.window_mv[first * FRAME_SAMPLES : last * FRAME_SAMPLES]
        return bool(np.ptp(recent_mv) > HIDING_SHARE * self._beats.usual_height_mv)

    @property
    def _is_poor(self) -> bool:
        return self._noisy or self._recovering
