"""Whether the sound can vouch for a heart whose ECG has gone flat.

A pump or a ventilator can knock just like a heart. So a sound counts only if it kept step with the
ECG's beats and has carried on unchanged since. Once in doubt, it must keep step with the ECG again.
"""

import math
from collections import deque
from statistics import median

import numpy as np

from dsp.ecg.beats import Beat
from dsp.pcg.sounds import PcgTick
from dsp.signals import PCG_RATE_HZ, TICKS_PER_S, FloatArray

DELAY_RANGE_S = (-0.03, 0.25)  # From the R wave to the middle of S1.
IN_STEP_BEATS, DELAY_SPREAD_S = 5, 0.08  # A machine with a pace of its own drifts further.
DISTRUSTED_S = 60.0  # After that: near the heart's pace, it falls into step again by chance.
KNOWN_CYCLES = 8
CYCLE_RATIO = 1.25  # Beyond the shortest and the longest of them.
SYSTOLE_SPREAD_S = 0.07
TIMBRE_DB = 6.0  # From the median of the sounds that kept step, as a mean over the bands.
MOST_ODD, ODD_AMONG = 1, 4  # A breath spoils one cycle. Another source spoils them all.
REPORTED_WITHIN_S = 2.7  # The sound stage's delay.
TRACE_TICKS = 4 * TICKS_PER_S
_TAPER = np.hanning(256)
_BAND_EDGES = np.rint(np.array([24, 48, 80, 130, 220, 400]) * len(_TAPER) / PCG_RATE_HZ).astype(int)


class SoundWitness:
    def __init__(self) -> None:
        self._traces: deque[FloatArray] = deque(maxlen=TRACE_TICKS)
        self._beats_t: deque[float] = deque(maxlen=24)
        self._delays_s: deque[float] = deque(maxlen=IN_STEP_BEATS)
        self._timbres_db: deque[FloatArray] = deque(maxlen=KNOWN_CYCLES)
        self._cycles_s: deque[float] = deque(maxlen=KNOWN_CYCLES)
        self._systoles_s: deque[float] = deque(maxlen=KNOWN_CYCLES)
        self._odd: deque[bool] = deque([False], maxlen=ODD_AMONG)
        self._s1_t = self._drifted_t = -math.inf
        self._s1_had_beat = False
        self._follows = False

    def push(self, t: float, beats: tuple[Beat, ...], pcg: PcgTick, is_needed: bool) -> bool:
        """`is_needed` says that a beat of the ECG is overdue."""
        self._traces.append(pcg.trace)
        for beat in beats:
            self._beats_t.append(beat.t)
        for sound in pcg.sounds:
            middle_t = (sound.start_t + sound.end_t) / 2
            if sound.kind == "S1":
                self._hear_first(middle_t, self._timbre_db(t - middle_t))
            else:
                self._hear_second(middle_t)
        if not self._follows:
            return False
        is_overdue = t - self._s1_t > max(self._cycles_s) + REPORTED_WITHIN_S
        if is_overdue or sum(self._odd) > MOST_ODD or (is_needed and not pcg.beating):
            self._doubt()
        return self._follows and pcg.beating

    def _hear_first(self, t: float, timbre_db: FloatArray) -> None:
        cycle_s, self._s1_t = t - self._s1_t, t
        earliest_s, latest_s = DELAY_RANGE_S
        delays_s = [t - beat_t for beat_t in self._beats_t if earliest_s <= t - beat_t <= latest_s]
        self._s1_had_beat = bool(delays_s)
        if delays_s:
            if self._delays_s:
                self._cycles_s.append(cycle_s)
            self._delays_s.append(delays_s[-1])
            self._timbres_db.append(timbre_db)
            self._odd.append(False)
            self._follows = len(self._delays_s) == IN_STEP_BEATS and self._keeps_step(t)
        elif self._follows:
            shortest_s, longest_s = min(self._cycles_s), max(self._cycles_s)
            on_pace = shortest_s / CYCLE_RATIO <= cycle_s <= longest_s * CYCLE_RATIO
            change_db = float(np.abs(np.median(self._timbres_db, axis=0) - timbre_db).mean())
            self._odd.append(not on_pace or change_db > TIMBRE_DB)
        else:
            self._doubt()

    def _keeps_step(self, t: float) -> bool:
        spread_s = max(self._delays_s) - min(self._delays_s)
        if spread_s > DELAY_SPREAD_S and max(self._cycles_s) - min(self._cycles_s) < spread_s / 3:
            self._drifted_t = t  # Steadily, so it was not misheard: it has a pace of its own.
        return spread_s <= DELAY_SPREAD_S and t - self._drifted_t > DISTRUSTED_S

    def _hear_second(self, t: float) -> None:
        systole_s = t - self._s1_t
        if self._s1_had_beat:
            self._systoles_s.append(systole_s)
        elif self._systoles_s and abs(systole_s - median(self._systoles_s)) > SYSTOLE_SPREAD_S:
            self._odd[-1] = True

    def _timbre_db(self, age_s: float) -> FloatArray:
        """The power in a few bands, of the sound that was heard so long ago."""
        trace = np.concatenate(self._traces)
        first = max(0, len(trace) - round(age_s * PCG_RATE_HZ) - len(_TAPER) // 2)
        samples = np.nan_to_num(trace[first : first + len(_TAPER)])
        power = np.abs(np.fft.rfft(samples * _TAPER[: len(samples)], len(_TAPER))) ** 2
        return 10 * np.log10(np.add.reduceat(power, _BAND_EDGES)[:-1] + 1e-20)

    def _doubt(self) -> None:
        self._follows = False
        for known in (self._delays_s, self._cycles_s, self._systoles_s, self._timbres_db):
            known.clear()
