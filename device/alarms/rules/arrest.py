"""Asystole and pause: a readable ECG with no beat in it."""

from device.alarms.ecg_watch import HANDOVER_S, EcgRule, EcgWatch, heart_is_heard
from device.alarms.limits import Limits
from device.alarms.rule import Condition
from dsp.ecg.tick import EcgTick
from dsp.tick import Tick

HEARD_TO_CLEAR_S = 3.0  # Of unbroken heart sounds, before they overrule an asystole in force.
GAP_TO_CLEAR_S = 3.0 + HANDOVER_S  # By then lead_off or sensor_fault is in force.
PAUSE_SHOWN_S = 5.0  # After the pause: long enough to be seen, and to join repeated pauses.


class Asystole(EcgRule):
    kind = "asystole"
    priority = "high"
    subsumes = (
        "pause",
        "extreme_bradycardia",
        "bradycardia",
        "extreme_tachycardia",
        "tachycardia",
        "atrial_fibrillation",
        "frequent_pvcs",
        "ecg_noisy",
    )

    def __init__(self, limits: Limits, watch: EcgWatch) -> None:
        super().__init__(limits, watch)
        self._unheard_t = 0.0
        self._signal_t = 0.0

    def judge(self, tick: Tick, ecg: EcgTick) -> Condition | None:
        limit_s = self.limits.asystole_s
        heard = heart_is_heard(tick)
        if not heard:
            self._unheard_t = tick.t
        if not self.watch.in_gap:
            self._signal_t = tick.t
        if self.condition is None:
            onset_t = _silence_onset_t(self, ecg, limit_s)
            if onset_t is None or heard:
                return None
            return Condition(onset_t, f"No heartbeat for {limit_s:g} s", {"limit_s": limit_s})
        beating = any(beat.rr_s is not None and beat.rr_s < limit_s for beat in ecg.beats)
        replaced = (
            tick.t - self._unheard_t >= HEARD_TO_CLEAR_S
            or tick.t - self._signal_t >= GAP_TO_CLEAR_S
            or ecg.fibrillation_s >= self.limits.fibrillation_s
        )
        return None if beating or replaced else self.condition


class Pause(EcgRule):
    kind = "pause"
    priority = "medium"

    def __init__(self, limits: Limits, watch: EcgWatch) -> None:
        super().__init__(limits, watch)
        self._seen_t = 0.0

    def judge(self, tick: Tick, ecg: EcgTick) -> Condition | None:
        limit_s = self.limits.pause_s
        onset_t = _silence_onset_t(self, ecg, limit_s)
        if onset_t is None:
            return self.condition if tick.t - self._seen_t < PAUSE_SHOWN_S else None
        if _silence_onset_t(self, ecg, self.limits.asystole_s) is not None:
            return None  # Asystole or lead_off has taken over; no pause is left when they clear.
        if heart_is_heard(tick) and self.watch.silent_s >= limit_s:
            return None
        self._seen_t = tick.t
        message = f"No heartbeat for {limit_s:g} s"
        return self.condition or Condition(onset_t, message, {"limit_s": limit_s})


def _silence_onset_t(rule: EcgRule, ecg: EcgTick, limit_s: float) -> float | None:
    """Return when a silence of at least `limit_s` began, be it going on or only just over."""
    if rule.watch.silent_s >= limit_s:
        return rule.watch.silent_since_t
    for beat in ecg.beats:
        if beat.rr_s is not None and beat.rr_s >= limit_s > rule.watch.was_silent_s:
            return beat.t - beat.rr_s
    return None


RULES = (Asystole, Pause)
