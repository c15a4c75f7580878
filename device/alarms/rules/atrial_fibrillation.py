"""Atrial fibrillation: an episode that has lasted. The rhythm holds the hysteresis."""

from device.alarms.ecg_rule import EcgRule
from device.alarms.rule import SIGNAL_LOST, Condition
from dsp.ecg.beats import EcgTick
from dsp.ecg.rhythm import Rhythm
from dsp.tick import Tick


class AtrialFibrillation(EcgRule):
    kind = "atrial_fibrillation"
    priority = "medium"
    subsumes = ("brief_tachycardia",)
    wakes_on = "beat"

    def judge(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> Condition | None:
        episode = rhythm.atrial_fibrillation
        if episode is None:
            self.ended_by = SIGNAL_LOST if rhythm.heart.unmeasured_s >= self.handover_s else None
            return None
        if self.condition or episode.observed_s < self.limits.atrial_fibrillation_s:
            return self.condition
        return Condition(
            episode.onset_t,
            f"Irregular rhythm like atrial fibrillation, at {episode.heart_rate_bpm:.0f} bpm",
            {
                "heart_rate_bpm": round(episode.heart_rate_bpm, 1),
                "observed_s": round(episode.observed_s, 1),
            },
        )


RULES = (AtrialFibrillation,)
