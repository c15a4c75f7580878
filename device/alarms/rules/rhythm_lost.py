"""The patient's own rhythm has gone, and no arrest alarm says what has replaced it."""

from device.alarms.ecg_rule import EmergencyRule
from device.alarms.rule import Condition
from dsp.ecg.heart import State
from dsp.ecg.rhythm import Rhythm

CAUSES: dict[State, tuple[str, str]] = {
    "lost": ("replaced", "The patient’s own beats have gone: check the patient"),
    "compressions": ("compressions", "Chest compressions, or waves like them, hide the heart"),
    # Shown only while the VF alarm is switched off. No other alarm would see it.
    "vf": ("fibrillation", "The patient’s own beats have gone, as in fibrillation"),
    "asystole": ("standstill", "The heart stood still, and its own beats have not come back"),
}


class RhythmLost(EmergencyRule):
    kind = "rhythm_lost"
    subsumes = (
        *("pause", "bradycardia", "brief_bradycardia", "tachycardia", "brief_tachycardia"),
        *("ventricular_run", "atrial_fibrillation", "frequent_pvcs", "ecg_noisy"),
    )

    def detect(self, rhythm: Rhythm) -> Condition | None:
        heart = rhythm.heart
        if not heart.is_seen or heart.state not in CAUSES:
            return None
        # With a wait, this also catches an arrest that noise hides before its own limit is up.
        is_short = heart.state == "vf" and heart.fibrillation_s < self.limits.fibrillation_s - 1e-6
        if (is_short or heart.state == "asystole") and not self.limits.ventricular_s:
            return None
        cause, message = CAUSES[heart.state]
        return Condition(heart.onset_t, message, {"cause": cause})


RULES = (RhythmLost,)
