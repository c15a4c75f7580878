"""Lead off and noise: the ECG cannot be judged."""

from collections import deque

from device.alarms.ecg_rule import EcgRule, is_asystole
from device.alarms.limits import Limits
from device.alarms.rule import Condition
from dsp.ecg.beats import EcgTick
from dsp.ecg.rhythm import Rhythm
from dsp.signals import TICK_S, Flag
from dsp.tick import Tick

LEAD_OFF_S = 1.0  # A brushed electrode recovers sooner.
MISSING_S = 2.0
FLICKER_BREAKS, FLICKER_S = 3, 6.0  # So many breaks of contact within so long, however brief.
NOISY_S = 10.0  # A cough or a turn in bed is over sooner.
CLEAN_S = 3.0  # Of good signal, before the noise alarm clears.


class LeadOff(EcgRule):
    """Stays until the rhythm is known again, so that no silence falls between it and asystole."""

    kind = "lead_off"
    priority = "medium"
    subsumes = ("ecg_noisy", "ventricular_run")  # Breaks of contact pass for wide beats.

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._missing_s = 0.0  # Rises in a gap and falls outside one, so flicker adds up.
        self._onset_t = 0.0
        self._lost_t = -float("inf")
        self._breaks_t = deque([-float("inf")] * FLICKER_BREAKS, maxlen=FLICKER_BREAKS)
        self._was_off = False

    def judge(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> Condition | None:
        is_off = ecg.flag == Flag.LEAD_OFF
        if is_off and not self._was_off:
            self._breaks_t.append(tick.t - TICK_S)
        self._was_off = is_off
        if ecg.quality == "absent" and ecg.flag in (Flag.LOST, Flag.LEAD_OFF):
            if not self._missing_s:
                self._onset_t = tick.t - TICK_S
            self._missing_s = min(self._missing_s + TICK_S, MISSING_S)
            self._lost_t = tick.t
            if is_off and self._missing_s > LEAD_OFF_S - TICK_S / 2:
                return self._because("electrode", "An electrode is off", self._onset_t)
            if self._missing_s > MISSING_S - TICK_S / 2:
                return self._because("missing", "The ECG signal is missing", self._onset_t)
        else:
            self._missing_s = max(0.0, self._missing_s - TICK_S / 2)
        if tick.t - self._breaks_t[0] < FLICKER_S:
            return self._because("electrode", "An electrode is loose", self._breaks_t[0])
        if rhythm.heart.is_silent_for(self.limits.pause_s) and rhythm.heard and not ecg.beats:
            message = "The ECG is flat but the heart is heard: check the electrodes"
            return self._because("heart_heard", message, rhythm.heart.silent_since_t)
        recovered = (
            rhythm.heart.unmeasured_s < self.limits.asystole_s
            and rhythm.heart.measured_t
            > max(self._lost_t, self.condition.onset_t if self.condition else 0.0)
        )
        if recovered or (ecg.quality == "good" and is_asystole(rhythm, self.limits)):
            return None
        return self.condition

    def _because(self, cause: str, message: str, onset_t: float) -> Condition:
        return self.condition or Condition(onset_t, message, {"cause": cause})


class EcgNoisy(EcgRule):
    """Also the last resort: it sounds whenever the rhythm is unknown and nothing else says why."""

    kind = "ecg_noisy"
    priority = "medium"

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._poor_s = 0.0
        self._onset_t = 0.0
        self._poor_t = -float("inf")
        self._explained_t = 0.0
        self._was_blind = False

    def judge(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> Condition | None:
        if ecg.quality == "poor":
            if not self._poor_s:
                self._onset_t = tick.t - TICK_S
            self._poor_s = min(self._poor_s + TICK_S, NOISY_S)
            self._poor_t = tick.t
        else:
            self._poor_s = max(0.0, self._poor_s - TICK_S)
        if (
            not len(ecg.trace_mv)
            or ecg.flag == Flag.FAULT
            or rhythm.heart.is_silent_for(self.limits.asystole_s)
            or rhythm.heart.fibrillation_s >= self.limits.fibrillation_s
        ):
            self._explained_t = tick.t
            return None
        blind = min(rhythm.heart.unmeasured_s, tick.t - self._explained_t) >= self.blind_limit_s
        # Whoever acknowledged a noisy rhythm has not been told that there may be none.
        self.relapsed, self._was_blind = blind and not self._was_blind, blind
        if self.condition:
            return self.condition if blind or tick.t - self._poor_t < CLEAN_S else None
        if blind or self._poor_s >= NOISY_S:
            onset_t = rhythm.heart.measured_t if blind else self._onset_t
            return Condition(onset_t, "The ECG is too noisy to judge: check patient and electrodes")
        return None


RULES = (LeadOff, EcgNoisy)
