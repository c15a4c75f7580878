"""Follows the breathing: by the impedance where there is one, otherwise by the ECG."""

from dataclasses import replace

from dsp.breathing.breaths import UNKNOWN_BREATHING, Breathing
from dsp.breathing.impedance import ImpedanceBreaths
from dsp.errors import OnFailure, reraise
from dsp.signals import RESP_LAG_TICKS, TICK_S, TICKS_PER_S
from dsp.tick import Tick

LAG_S = RESP_LAG_TICKS * TICK_S


class BreathingFollower:
    def __init__(self, on_failure: OnFailure = reraise) -> None:
        self._on_failure = on_failure
        self._impedance: ImpedanceBreaths | None = None
        self._seen: Breathing | None = None
        self._by_ecg = UNKNOWN_BREATHING, UNKNOWN_BREATHING  # What was seen, and with that rate.
        self._ticks = 0

    def push(self, tick: Tick) -> Breathing:
        if tick.resp is not None:
            try:
                self._follow_impedance(tick)
            except Exception as error:
                self._on_failure("breathing analysis", error)
                self._impedance = None
                seen = self._seen or UNKNOWN_BREATHING
                self._seen = replace(seen, per_min=None, source=None, lost_s=seen.lost_s + 1)
        if self._seen and not self._seen.lost_s:  # The ECG must not contradict it in an apnea.
            return self._seen
        seen = self._seen or UNKNOWN_BREATHING
        per_min = tick.rhythm and tick.rhythm.review and tick.rhythm.review.breaths_per_min
        if not per_min:
            return seen
        if self._by_ecg[0] is not seen or self._by_ecg[1].per_min != per_min:
            self._by_ecg = seen, replace(seen, per_min=per_min, source="ecg")
        return self._by_ecg[1]

    def _follow_impedance(self, tick: Tick) -> None:
        assert tick.resp is not None
        if self._impedance is None:
            self._impedance = ImpedanceBreaths(start_t=tick.t - TICK_S - LAG_S)
        elif tick.skipped_s:
            self._impedance.skip(tick.skipped_s)
        beats_t = [beat.t for beat in tick.ecg.beats] if tick.ecg else []
        self._impedance.add(tick.resp.samples, beats_t)
        self._ticks += 1
        if self._ticks % TICKS_PER_S == 0:
            self._seen = self._impedance.look() or self._seen
