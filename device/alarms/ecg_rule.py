"""What the rules on the ECG share. They read the rhythm, and never a sample."""

from typing import ClassVar

from device.alarms.limits import Limits
from device.alarms.rule import RELEARNED, SIGNAL_LOST, Condition, News, Rule
from dsp.ecg.beats import EcgTick
from dsp.ecg.heart import Heart, State
from dsp.ecg.reference import RELEARNING_S
from dsp.ecg.rhythm import Rhythm
from dsp.tick import Tick

BLIND_ALARM_S = 3.0  # Past the asystole limit: with no interval measured, something must sound.
HANDOVER_S = 2.0  # An alarm outlasts the raise of the technical alarm that replaces it.
VOUCHED_S = 1.0  # Of beats, even if a strict limit raised the alarm with the state still calm.
REFUTED_FOR_S = 2.0  # By each such beat.
MOVING_S = 3.0  # Of artefact just before an emergency.
ARRESTS = ("asystole", "ventricular_fibrillation", "ventricular_tachycardia")


class EcgRule(Rule):
    """Keeps its condition until the ECG shows otherwise: noise or a gap is no recovery."""

    wakes_on: ClassVar[News] = "trouble"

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


class EmergencyRule(EcgRule):
    """Is raised when its limit is passed, and holds for as long as the heart's state is any
    emergency. So only proof of a rhythm, an alarm that stands for it, or a person can end it."""

    priority = "high"

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._seen_t = self._known_t = self._lasted_s = self._noisy_s = 0.0
        self._waiting: Condition | None = None

    def wait_s(self, is_moving: bool) -> float:
        """How long the emergency must have lasted, under whatever names."""
        return self.limits.ventricular_s

    def detect(self, rhythm: Rhythm) -> Condition | None:
        raise NotImplementedError

    def judge(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> Condition | None:
        heart, found = rhythm.heart, self.detect(rhythm)
        if found:
            self.relapsed = heart.has_relapsed and heart.known_t > self._seen_t
            self._seen_t = heart.known_t
        due = self._due(found, heart, ecg.noisy) if self.limits.ventricular_s else found
        if self.condition is None:
            return due
        if found:
            return self.condition
        if not heart.is_emergency and heart.vouched_t >= self._seen_t + VOUCHED_S:
            if rhythm.relearned_t > max(self.condition.onset_t, self._seen_t - RELEARNING_S):
                self.ended_by = RELEARNED
            return None
        # By then a technical alarm is in force, and sounds afresh in its place.
        is_blind = min(heart.unmeasured_s, heart.known_t - self._seen_t) > self.handover_s
        if self.acknowledged and is_blind and not heart.is_seen:
            self.ended_by = SIGNAL_LOST
            return None
        return self.condition

    def give_way(self) -> None:
        self.condition = self._waiting = None

    def _due(self, found: Condition | None, heart: Heart, is_noisy: bool) -> Condition | None:
        """Time counts while the emergency shows, and while no beat of the patient's refutes it.

        If it arose from artefact, artefact that hides it takes time off: nobody runs on in VF.
        """
        passed_s, self._known_t = min(heart.known_t - self._known_t, VOUCHED_S), heart.known_t
        if not (heart.is_emergency or found):
            noisy_s = self._noisy_s + (passed_s if is_noisy else -passed_s / 2)
            self._noisy_s = min(max(noisy_s, 0.0), 3 * MOVING_S)
            self._waiting, self._lasted_s = None, 0.0
            return None
        is_moving = self._noisy_s >= MOVING_S
        if is_moving and is_noisy and not heart.is_seen:
            self._lasted_s = max(0.0, self._lasted_s - passed_s)
        elif found or heart.is_seen or heart.known_t - heart.vouched_t > REFUTED_FOR_S:
            self._lasted_s += passed_s
        self._waiting = None if self.condition else self._waiting or found
        return self._waiting if self._lasted_s >= self.wait_s(is_moving) else None


class ArrestRule(EmergencyRule):
    """Of one state. While that is the heart's, it stands for the other arrests."""

    state: ClassVar[State]

    def passes_limit(self, rhythm: Rhythm) -> Condition | None:
        raise NotImplementedError

    def detect(self, rhythm: Rhythm) -> Condition | None:
        is_current = rhythm.heart.state == self.state
        others = tuple(kind for kind in ARRESTS if is_current and kind != self.kind)
        self.subsumes = (*type(self).subsumes, *others)
        # A limit may be stricter than the state machine is.
        return self.passes_limit(rhythm) if is_current or not rhythm.heart.is_emergency else None


def is_asystole(rhythm: Rhythm, limits: Limits) -> bool:
    return rhythm.heart.is_silent_for(limits.asystole_s) and not rhythm.heard


def fast_run_bpm(heart: Heart, limits: Limits, count: int) -> float | None:
    """The rate of a ventricular run that has `count` beats and is fast enough to alarm."""
    rate_bpm = heart.run.rate_bpm(count) if heart.run else 0.0
    return rate_bpm if rate_bpm > limits.ventricular_tachycardia_bpm else None
