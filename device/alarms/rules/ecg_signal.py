"""Lead off and noise: the ECG cannot be judged."""

from device.alarms.ecg_watch import EcgRule, EcgWatch, heart_is_heard
from device.alarms.limits import Limits
from device.alarms.rule import Condition
from dsp.ecg.tick import EcgTick
from dsp.signals import TICK_S, Flag
from dsp.tick import Tick

LEAD_OFF_S = 1.0  # A brushed electrode recovers sooner.
MISSING_S = 2.0
NOISY_S = 10.0  # A cough or a turn in bed is over sooner.
CLEAN_S = 3.0  # Of good signal, before the noise alarm clears.


class LeadOff(EcgRule):
    """Stays until the rhythm is known again, so that no silence falls between it and asystole."""

    kind = "lead_off"
    priority = "medium"
    subsumes = ("ecg_noisy",)

    def __init__(self, limits: Limits, watch: EcgWatch) -> None:
        super().__init__(limits, watch)
        self._missing_s = 0.0  # Rises in a gap and falls outside one, so flicker adds up.
        self._onset_t = 0.0
        self._lost_t = -float("inf")

    def judge(self, tick: Tick, ecg: EcgTick) -> Condition | None:
        watch = self.watch
        if watch.in_gap and ecg.flag in (Flag.LOST, Flag.LEAD_OFF):
            if not self._missing_s:
                self._onset_t = tick.t - TICK_S
            self._missing_s = min(self._missing_s + TICK_S, MISSING_S)
            self._lost_t = tick.t
            if ecg.flag == Flag.LEAD_OFF and self._missing_s > LEAD_OFF_S - TICK_S / 2:
                return self._because("electrode", "An electrode is off", self._onset_t)
            if self._missing_s > MISSING_S - TICK_S / 2:
                return self._because("missing", "The ECG signal is missing", self._onset_t)
        else:
            self._missing_s = max(0.0, self._missing_s - TICK_S / 2)
        if watch.silent_s >= self.limits.pause_s and heart_is_heard(tick):
            message = "The ECG is flat but the heart is heard: check the electrodes"
            return self._because("heart_heard", message, watch.silent_since_t)
        recovered = watch.unmeasured_s < self.limits.asystole_s and watch.measured_t > max(
            self._lost_t, self.condition.onset_t if self.condition else 0.0
        )
        if recovered or watch.silent_s >= self.limits.asystole_s:
            return None
        return self.condition

    def _because(self, cause: str, message: str, onset_t: float) -> Condition:
        return self.condition or Condition(onset_t, message, {"cause": cause})


class EcgNoisy(EcgRule):
    """Also the last resort: it sounds whenever the rhythm is unknown and nothing else says why."""

    kind = "ecg_noisy"
    priority = "medium"

    def __init__(self, limits: Limits, watch: EcgWatch) -> None:
        super().__init__(limits, watch)
        self._poor_s = 0.0
        self._onset_t = 0.0
        self._poor_t = -float("inf")
        self._explained_t = 0.0

    def judge(self, tick: Tick, ecg: EcgTick) -> Condition | None:
        watch = self.watch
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
            or watch.silent_s >= self.limits.asystole_s
            or ecg.fibrillation_s >= self.limits.fibrillation_s
        ):
            self._explained_t = tick.t
            return None
        blind = min(watch.unmeasured_s, tick.t - self._explained_t) >= self.blind_limit_s
        if self.condition:
            return self.condition if blind or tick.t - self._poor_t < CLEAN_S else None
        if blind or self._poor_s >= NOISY_S:
            onset_t = watch.measured_t if blind else self._onset_t
            return Condition(onset_t, "The ECG is too noisy to judge: check patient and electrodes")
        return None


RULES = (LeadOff, EcgNoisy)
