"""The sound alone gave the heart rate, and the heart is no longer heard."""

import math

from device.alarms.limits import Limits
from device.alarms.rule import Condition, Rule
from dsp.signals import TICK_S, Flag
from dsp.tick import Tick

RELIED_ON_S = 3.0  # Of a rate from the sound alone. Noise may pass for a heart for less.
LOST_S = 15.0  # Longer than it takes to move the stethoscope.
VISIT_S = 120.0  # After a person has asked to screen a spot, they are taken to be at the patient.
FORGIVEN_PER_HEARD_S = 2.0


class SoundLost(Rule):
    """The stethoscope is off or the heart has stopped, and only a person can tell which."""

    kind = "sound_lost"
    priority = "medium"
    wakes_on = "sound"

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._heard_s = 0.0  # In a row.
        self._lost_s = 0.0
        self._is_relied_on = False
        self._onset_t = 0.0
        self._visit_until_t = -math.inf
        self._condition: Condition | None = None

    def note_visit(self, t: float) -> None:
        self._visit_until_t = t + VISIT_S

    def update(self, tick: Tick) -> Condition | None:
        pcg = tick.pcg
        if pcg is None:
            return None
        if tick.ecg and tick.ecg.heart_rate_bpm is not None:
            self._heard_s = 0.0
            return self._start_over(is_relied_on=False)
        if pcg.quality == "good" and pcg.heart_rate_bpm is not None and pcg.flag == Flag.OK:
            self._heard_s += TICK_S
            self._lost_s = max(0.0, self._lost_s - FORGIVEN_PER_HEARD_S * TICK_S)
            return self._start_over(True) if self._heard_s >= RELIED_ON_S else self._condition
        self._heard_s = 0.0
        if self._is_relied_on:
            if not self._lost_s:
                self._onset_t = tick.t - TICK_S
            self._lost_s += TICK_S
            if self._lost_s >= LOST_S and tick.t >= self._visit_until_t and not self._condition:
                message = "The heart is no longer heard: check the patient and the stethoscope"
                self._condition = Condition(self._onset_t, message, {"reason": pcg.reason})
        return self._condition

    def _start_over(self, is_relied_on: bool) -> Condition | None:
        self._is_relied_on, self._lost_s, self._condition = is_relied_on, 0.0, None
        return self._condition


RULES = (SoundLost,)
