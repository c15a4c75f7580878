"""Apnea, and the loss of the signal that would show it. Both come from impedance alone."""

from device.alarms.limits import Limits
from device.alarms.rule import SIGNAL_LOST, Condition, Rule
from dsp.signals import TICK_S, Flag
from dsp.tick import Tick

RECOVERED_BREATHS = 3  # A gasp or a nudge is no recovery.
LOST_S = 5.0
AFTER_BREAK_S = 2.5  # The impedance settles later than the ECG. Breaks so close raise lead_off.
HANDOVER_S = LOST_S + 2  # By then a technical alarm is in force.


class Apnea(Rule):
    kind = "apnea"
    priority = "high"
    wakes_on = "impedance"

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._condition: Condition | None = None

    def update(self, tick: Tick) -> Condition | None:
        breathing, limit_s = tick.breathing, self.limits.apnea_s
        self.ended_by = None
        if breathing.still_s >= limit_s and not breathing.lost_s:
            message = f"No breath for {limit_s:g} s"
            self._condition = self._condition or Condition(
                breathing.still_since_t, message, {"limit_s": limit_s}
            )
        elif self._condition:
            if breathing.lost_s >= HANDOVER_S and self.acknowledged:
                self._condition, self.ended_by = None, SIGNAL_LOST
            elif breathing.still_s < limit_s and breathing.breaths_in_a_row >= RECOVERED_BREATHS:
                self._condition = None
        return self._condition


class ImpedanceLost(Rule):
    """With the ECG gone too, that has its own alarm, and the cause is the same."""

    kind = "sensor_fault"
    priority = "medium"
    key = "sensor_fault-impedance"
    wakes_on = "impedance"

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._alone_s = self._failed_s = 0.0
        self._break_t = -AFTER_BREAK_S

    def update(self, tick: Tick) -> Condition | None:
        # The analysis says nothing of a signal that has never worked, but its sensor does.
        has_failed = tick.resp is not None and Flag.FAULT in tick.resp.flags.tobytes()
        self._failed_s = self._failed_s + TICK_S if has_failed else 0.0
        lost_s = max(tick.breathing.lost_s, self._failed_s)
        if tick.ecg and tick.ecg.flag == Flag.LEAD_OFF:
            self._break_t = tick.t
        if not lost_s:
            self._alone_s = 0.0
        elif tick.ecg and tick.ecg.quality != "absent" and tick.t - self._break_t > AFTER_BREAK_S:
            self._alone_s += TICK_S
        if self._alone_s < LOST_S:
            return None
        cause = "its signal is missing, so apnea cannot be seen"
        evidence = {"sensor": "impedance", "cause": cause}
        return Condition(tick.t - lost_s, f"Breathing sensor fault: {cause}", evidence)


RULES = (Apnea, ImpedanceLost)
