"""What may disturb someone who wears the monitor, and after how long."""

import math
from collections.abc import Sequence

from device.alarms.rule import Condition, Rule
from device.messages import Priority
from dsp.signals import TICK_S
from dsp.tick import Tick

# By key. Worn, these are low, and no low alarm sounds.
CAN_WAIT = {
    *("apnea", "bradycardia", "tachycardia", "brief_bradycardia", "brief_tachycardia", "pause"),
    *("ventricular_run", "atrial_fibrillation", "output_fault", "link_fault"),
    *("sensor_fault-pcg", "sensor_fault-impedance"),
}
BLINDING = {"lead_off", "ecg_noisy", "sound_lost", "sensor_fault-ecg", "sensor_fault-losses"}
UNMEASURED_S = 3.0  # Noise in which the beats are still measured hides no arrest.
FORGIVEN_PER_S = 0.5  # So that a heart that goes unseen for over a third of the time alarms too.

Met = list[tuple[Rule, Condition]]


def priority_of(rule: Rule) -> Priority:
    return "low" if rule.limits.is_worn and rule.key in CAN_WAIT else rule.priority


class Patience:
    """Holds back the alarms that say that the heart cannot be seen, for `unreadable_s`.

    They share one count, or a loose lead that is off and noisy by turns would raise neither.
    """

    def __init__(self) -> None:
        self.unseen_s = 0.0

    def passed(self, met: Met, shown: Sequence[Rule], tick: Tick) -> Met:
        if not (met or self.unseen_s):
            return met
        blinding = [rule for rule, _ in met if rule.key in BLINDING]
        if not blinding:
            self.unseen_s = max(0.0, self.unseen_s - FORGIVEN_PER_S * TICK_S)
            return met
        limit_s, heart = blinding[0].limits.unreadable_s, tick.rhythm and tick.rhythm.heart
        is_off = any(rule.key == "lead_off" for rule in blinding)
        is_unseen = is_off or (heart.unmeasured_s if heart else math.inf) > UNMEASURED_S
        step_s = TICK_S if is_unseen else -FORGIVEN_PER_S * TICK_S
        self.unseen_s = min(max(0.0, self.unseen_s + step_s), limit_s)
        # One that is in force goes on, and one that takes a high alarm's place cannot wait.
        is_urgent = any(rule.key in BLINDING or priority_of(rule) == "high" for rule in shown)
        if is_urgent or self.unseen_s >= limit_s:
            return met
        return [each for each in met if each[0] not in blinding]
