"""What the rules on the ECG share. They read the rhythm, and never a sample."""

from device.alarms.limits import Limits
from device.alarms.rule import SIGNAL_LOST, Condition, Rule
from dsp.ecg.rhythm import Rhythm
from dsp.ecg.tick import EcgTick
from dsp.tick import Tick

BLIND_ALARM_S = 3.0  # Past the asystole limit: with no interval measured, something must sound.
HANDOVER_S = 2.0  # An alarm outlasts the raise of the technical alarm that replaces it.
RESPITE_S = 3.0  # Of a better rhythm. A condition that returns after it sounds afresh.


class EcgRule(Rule):
    """Keeps its condition until the ECG shows otherwise: noise or a gap is no recovery."""

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self.condition: Condition | None = None

    @property
    def blind_limit_s(self) -> float:
        return self.limits.asystole_s + BLIND_ALARM_S

    @property
    def handover_s(self) -> float:
        return self.blind_limit_s + HANDOVER_S

    def update(self, tick: Tick) -> Condition | None:
        if tick.ecg is None or tick.rhythm is None:
            return None
        self.ended_by = None
        self.condition = self.judge(tick, tick.ecg, tick.rhythm)
        return self.condition

    def judge(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> Condition | None:
        raise NotImplementedError


class ArrestRule(EcgRule):
    """Ends on proof of a beating heart, on another arrest, or when a person has taken over."""

    priority = "high"

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._seen_t = 0.0

    def detect(self, rhythm: Rhythm) -> Condition | None:
        raise NotImplementedError

    def note_seen(self) -> None:
        pass

    def is_over(self, ecg: EcgTick, rhythm: Rhythm) -> bool:
        raise NotImplementedError

    def judge(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> Condition | None:
        if found := self.detect(rhythm):
            self._seen_t = tick.t
            self.note_seen()
            return self.condition or found
        if self.condition is None or self.is_over(ecg, rhythm):
            return None
        # By then a technical alarm is in force, and sounds afresh in its place.
        if self.acknowledged and min(rhythm.unmeasured_s, tick.t - self._seen_t) > self.handover_s:
            self.ended_by = SIGNAL_LOST
            return None
        return self.condition

    def give_way(self) -> None:
        self.condition = None


def is_asystole(rhythm: Rhythm, limits: Limits) -> bool:
    return rhythm.is_silent_for(limits.asystole_s) and not rhythm.heard


def fast_run_bpm(rhythm: Rhythm, limits: Limits, count: int) -> float | None:
    """The rate of a ventricular run that has `count` beats and is fast enough to alarm."""
    if rhythm.ventricular_run is None or len(rhythm.ventricular_run.beat_times_s) < count:
        return None
    times_s = rhythm.ventricular_run.beat_times_s
    rate_bpm = 60 * (count - 1) / (times_s[-1] - times_s[-count])
    return rate_bpm if rate_bpm > limits.ventricular_tachycardia_bpm else None


def is_lethal_rhythm(rhythm: Rhythm, limits: Limits) -> bool:
    """Its beats count towards no lesser alarm."""
    return rhythm.fibrillation_s >= limits.fibrillation_s or bool(
        rhythm.ventricular_run
        and fast_run_bpm(rhythm, limits, limits.ventricular_tachycardia_beats)
    )
