"""Asystole and pause: a readable ECG with no beat in it."""

from device.alarms.ecg_rule import ArrestRule, EcgRule, is_asystole
from device.alarms.limits import Limits
from device.alarms.rule import Condition
from dsp.ecg.beats import EcgTick
from dsp.ecg.rhythm import Rhythm
from dsp.tick import Tick

PAUSE_SHOWN_S = 5.0  # After the pause: long enough to be seen, and to join repeated pauses.


class Asystole(ArrestRule):
    kind = "asystole"
    state = "asystole"
    subsumes = (
        "rhythm_lost",
        "pause",
        "extreme_bradycardia",
        "bradycardia",
        "brief_bradycardia",
        "extreme_tachycardia",
        "tachycardia",
        "brief_tachycardia",
        "ventricular_run",
        "atrial_fibrillation",
        "frequent_pvcs",
        "ecg_noisy",
    )

    def wait_s(self, is_moving: bool) -> float:
        return 0.0

    def passes_limit(self, rhythm: Rhythm) -> Condition | None:
        is_met = is_asystole(rhythm, self.limits)
        return _no_heartbeat(rhythm, self.limits.asystole_s) if is_met else None


class Pause(EcgRule):
    kind = "pause"
    priority = "medium"
    subsumes = ("brief_bradycardia",)

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._seen_t = 0.0

    def judge(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> Condition | None:
        if not rhythm.heart.is_silent_for(self.limits.pause_s):
            return self.condition if tick.t - self._seen_t < PAUSE_SHOWN_S else None
        if rhythm.heard:
            return None  # It is lead_off.
        self._seen_t = tick.t
        return self.condition or _no_heartbeat(rhythm, self.limits.pause_s)

    def give_way(self) -> None:
        self.condition = None


def _no_heartbeat(rhythm: Rhythm, limit_s: float) -> Condition:
    message = f"No heartbeat for {limit_s:g} s"
    return Condition(rhythm.heart.silent_since_t, message, {"limit_s": limit_s})


RULES = (Asystole, Pause)
