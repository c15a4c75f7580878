"""The live ECG stage: samples in; a clean trace, quality, beats, rate and rhythm out."""

import numpy as np

from dsp.ecg.cleaning import Cleaner
from dsp.ecg.overload import OverloadWatch
from dsp.ecg.rate import HeartRate
from dsp.ecg.tick import Beat, EcgTick, VentricularRun
from dsp.ecg.window import WINDOW_SAMPLES
from dsp.signals import ECG_RATE_HZ, ECG_TICK_SAMPLES, Block, Flag, FloatArray, Quality
from models.live.ecg_beats import BeatFinder
from models.live.ecg_reading import Reader, Reading
from models.live.ecg_ventricular import FibrillationTimer, RunFinder

HOP_SAMPLES = 2 * ECG_TICK_SAMPLES
LOOK_AHEAD_SAMPLES = 105  # Shows the T wave, and with the hop keeps a beat's report within 1 s.
TICKS_AT_ONCE = 100  # Keeps the windows in the processor's cache.
QUALITY_FRAMES = 32  # 1 s.
NOISE_BEGINS, NOISE_ENDS = 0.5, 0.3
NO_BEATS_AFTER_S = 3.0  # Of fibrillation: its waves are no heartbeats.
_FLAGS = {flag.value: flag for flag in Flag}  # Calling the enum takes ten times as long.


class EcgStage:
    def __init__(self) -> None:
        self._cleaner = Cleaner()
        self._reader = Reader()
        self._beats = BeatFinder()
        self._rate = HeartRate()
        self._overload = OverloadWatch()
        self._runs = RunFinder()
        self._fibrillation = FibrillationTimer()
        self._recent_mv: FloatArray = np.zeros(WINDOW_SAMPLES)
        self._end = 0
        self._decided = 0
        self._noisy = False
        self._recovering = False
        self._has_moved = False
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

    def _push(self, block: Block, last: bool) -> list[EcgTick]:
        cleaned = self._cleaner.push(block)
        readings = self._read(cleaned.levelled_mv.ravel(), last)
        final = self._end + len(block) if last else None
        ticks = []
        per_tick = [
            each.tolist()
            for each in (cleaned.flags, cleaned.levels_mv, cleaned.gaps, cleaned.stuck)
        ]
        for trace_mv, flag, level_mv, gap, stuck in zip(cleaned.trace_mv, *per_tick, strict=True):
            self._end += ECG_TICK_SAMPLES
            t = self._end / ECG_RATE_HZ
            self._overload.add_level(t, level_mv)
            self._has_moved |= not (stuck or gap)
            if stuck and (self._overload.thrown or not self._has_moved):
                # Dead from the start, or since a knock: no patient is on it.
                flag, gap = Flag.LEAD_OFF, True
            if flag:
                self._beats.note_loss(self._end - ECG_TICK_SAMPLES, trace_mv)
            if gap:
                self._beats.break_interval(t)
            beats: tuple[Beat, ...] = ()
            if reading := readings.get(self._end):
                look_ahead = 0 if self._end == final else LOOK_AHEAD_SAMPLES
                beats = self._decide(reading, max(0, self._end - look_ahead))
            quality: Quality = "absent" if gap else "poor" if self._is_poor else "good"
            has_rate = flag <= Flag.LOST and self._fibrillation_s < NO_BEATS_AFTER_S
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
                )
            )
        return ticks

    def _read(self, levelled_mv: FloatArray, last: bool) -> dict[int, Reading]:
        """Read every window that ends in these samples; the key is where it ends."""
        samples_mv = np.concatenate((self._recent_mv, levelled_mv))
        samples_mv[np.isnan(samples_mv)] = 0
        self._recent_mv = samples_mv[-WINDOW_SAMPLES:]
        final = self._end + len(levelled_mv)
        ends = list(range((self._end // HOP_SAMPLES + 1) * HOP_SAMPLES, final + 1, HOP_SAMPLES))
        if last and final not in ends:
            ends.append(final)
        if not ends:
            return {}
        windows_mv = np.array([samples_mv[end - self._end :][:WINDOW_SAMPLES] for end in ends])
        readings = self._reader.read([end - WINDOW_SAMPLES for end in ends], windows_mv)
        return dict(zip(ends, readings, strict=True))

    def _decide(self, reading: Reading, until: int) -> tuple[Beat, ...]:
        found = self._beats.find(reading, self._decided, until)
        self._decided = until
        t = until / ECG_RATE_HZ
        self._fibrillation_s = self._fibrillation.update(reading, until)
        self._run = self._runs.update(reading, found)
        last = reading.frame_of(until)
        noise = sum(reading.noise[last - QUALITY_FRAMES : last]) / QUALITY_FRAMES
        self._noisy = noise > (NOISE_ENDS if self._noisy else NOISE_BEGINS)
        fibrillating = self._fibrillation_s >= NO_BEATS_AFTER_S
        beats = tuple(each.beat for each in found if not (fibrillating and each.is_wave))
        for beat in beats:
            self._rate.add(beat)
            self._overload.heart_was_active(beat.t)
        if self._fibrillation_s:
            self._overload.heart_was_active(t)
        self._recovering = self._overload.is_recovering(t)
        if self._is_poor or fibrillating:
            self._beats.break_interval(t)
        return beats

    @property
    def _is_poor(self) -> bool:
        return self._noisy or self._recovering
