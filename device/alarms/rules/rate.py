"""The four rate alarms: extreme ones count beats, lasting ones follow the displayed rate."""

import math
from collections import deque
from typing import ClassVar

from device.alarms.ecg_rule import EcgRule
from device.alarms.limits import Limits
from device.alarms.rule import SIGNAL_LOST, Condition, Rule
from dsp.ecg.beats import Beat, EcgTick
from dsp.ecg.rhythm import Rhythm
from dsp.tick import Tick
from models.rhythm.state import RESPITE_S

HYSTERESIS_BPM = 5.0  # A rate must come this far back inside its limit to clear at once.
RECOVERED_S = 3.0  # And stay there this long.
EXTREME_RECOVERED_S = 8.0  # Longer, so that the slower lasting rule has cleared beneath it.
SETTLED_S = 30.0  # A rate only just inside its limit clears after this long.
UNKNOWN_S = 17.0  # With no rate for this long, even pcg_noisy has come to stand in.
RECENT_INTERVALS = 8  # While their mean is beyond the limit, one inside it restarts no count.
# A sinus node gains less even in a sprint, once it is near its top. An SVT starts in one beat.
JUMP_BPM, JUMP_WITHIN_S = 30.0, 15.0
LONGEST_EXERTION_S = 1200.0  # Beyond the limit.
SLOW, FAST = -1, 1


class Recovery:
    """Says when a rate has been back inside its limit for long enough."""

    def __init__(self, recovered_s: float) -> None:
        self._recovered_s = recovered_s
        self._outside_t = 0.0
        self._near_t = 0.0
        self._had_respite = self.has_relapsed = False

    def update(self, t: float, excess_bpm: float) -> bool:
        self.has_relapsed = excess_bpm > 0 and self._had_respite
        if excess_bpm > 0:
            self._outside_t, self._had_respite = t, False
        if excess_bpm > -HYSTERESIS_BPM:
            self._near_t = t
        self._had_respite |= t - self._near_t >= RESPITE_S
        return t - self._near_t >= self._recovered_s or t - self._outside_t >= SETTLED_S


class Climb:
    """Tells a rate that has crept over a limit, as in exercise, from one that has jumped."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, float]] = deque()  # Times and rates.
        self._gradual_until_t = -math.inf

    def is_gradual(self, t: float, rate_bpm: float, limit_bpm: float) -> bool:
        """After a gap, the rate is held against the last one known."""
        recent = self._recent
        recent.append((t, rate_bpm))
        while len(recent) > 1 and recent[1][0] < t - JUMP_WITHIN_S:
            recent.popleft()
        if rate_bpm <= limit_bpm - HYSTERESIS_BPM:
            self._gradual_until_t = t + LONGEST_EXERTION_S
        elif rate_bpm - min(bpm for _, bpm in recent) >= JUMP_BPM:
            self._gradual_until_t = -math.inf
        return t < self._gradual_until_t


class RateRule(Rule):
    direction: ClassVar[int]
    limit_key: ClassVar[str]

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._climb = Climb()

    def is_exercise(self, tick: Tick, rate_bpm: float) -> bool:
        """Ask at each new rate."""
        margin_bpm, rhythm = self.limits.exercise_margin_bpm, tick.rhythm
        if self.direction == SLOW or not margin_bpm:
            return False
        is_gradual = self._climb.is_gradual(tick.t, rate_bpm, self.limit_bpm)
        is_sinus = not (rhythm and (rhythm.atrial_fibrillation or rhythm.heart.is_emergency))
        highest_bpm = self.limits.extreme_tachycardia_bpm + margin_bpm
        return is_gradual and is_sinus and rate_bpm <= highest_bpm

    @property
    def limit_bpm(self) -> float:
        return getattr(self.limits, self.limit_key)


class ExtremeRate(EcgRule, RateRule):
    priority = "high"
    beat_count: ClassVar[int]
    wakes_on = "beat"

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._intervals_s: deque[float] = deque(maxlen=self.beat_count - 1)
        self._starts_t: deque[float] = deque(maxlen=self.beat_count - 1)
        self._recovery = Recovery(EXTREME_RECOVERED_S)
        self._beyond_t: float | None = None

    def judge(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> Condition | None:
        condition, intervals_s = self.condition, self._intervals_s
        # Not `unmeasured_s`: a doubtful beat between credible ones must not end a high alarm.
        if rhythm.heart.known_t - rhythm.heart.rated_t >= self.handover_s:
            self.ended_by = SIGNAL_LOST
            intervals_s.clear()
            self._beyond_t = None
            return None
        for beat in ecg.beats:
            if beat.rr_s is None:
                continue
            if beat.rr_s >= self.limits.asystole_s and not self._was_slow():
                continue  # An arrest in a normal rhythm is asystole, and no rate.
            intervals_s.append(beat.rr_s)
            self._starts_t.append(beat.t - beat.rr_s)
            if len(intervals_s) < self.beat_count - 1:
                continue
            rate_bpm = 60 * len(intervals_s) / sum(intervals_s)
            excess_bpm = self.direction * (rate_bpm - self.limit_bpm)
            is_exercise = self.is_exercise(tick, rate_bpm)
            if excess_bpm <= 0:
                self._beyond_t = None
            if self._recovery.update(beat.t, excess_bpm):
                condition = None
            elif condition is not None:
                self.relapsed |= self._recovery.has_relapsed
            elif excess_bpm > 0 and self._is_widespread() and not is_exercise:
                if self._beyond_t is None or not self.limits.extreme_s:
                    self._beyond_t = self._starts_t[0]
                if beat.t - self._beyond_t >= self.limits.extreme_s:
                    limit = self.limit_bpm, self.direction
                    condition = rate_condition(self._beyond_t, rate_bpm, *limit, "ecg")
        return condition

    def give_way(self) -> None:
        self.condition = None

    def _was_slow(self) -> bool:
        return bool(self._intervals_s) and 60 / self._intervals_s[-1] < self.limits.bradycardia_bpm

    def _is_widespread(self) -> bool:
        """Whether more than one interval is beyond the limit: a single pause is not a rate."""
        rates_bpm = (60 / rr_s for rr_s in self._intervals_s)
        return sum(self.direction * (bpm - self.limit_bpm) > 0 for bpm in rates_bpm) > 1


class ExtremeBradycardia(ExtremeRate):
    kind = "extreme_bradycardia"
    limit_key = "extreme_bradycardia_bpm"
    subsumes = ("bradycardia", "brief_bradycardia")
    direction = SLOW
    beat_count = 5


class ExtremeTachycardia(ExtremeRate):
    kind = "extreme_tachycardia"
    limit_key = "extreme_tachycardia_bpm"
    subsumes = ("tachycardia", "brief_tachycardia")
    direction = FAST
    beat_count = 17


class LastingRate(RateRule):
    """Counts from the first interval beyond the limit: the shown mean crosses it seconds later."""

    priority = "medium"
    wakes_on = "beat"

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._recovery = Recovery(RECOVERED_S)
        self._condition: Condition | None = None
        self._beyond_t: float | None = None
        self._recent_s: deque[float] = deque(maxlen=RECENT_INTERVALS)
        self._known_t = 0.0

    def update(self, tick: Tick) -> Condition | None:
        rate_bpm, source = _rate_of(tick)
        for beat in tick.ecg.beats if tick.ecg else ():
            self._follow(beat)
        self.ended_by = SIGNAL_LOST if rate_bpm is None else None
        if rate_bpm is None:
            if tick.t - self._known_t >= UNKNOWN_S:
                self._condition = self._beyond_t = None
            return self._condition
        self._known_t, excess_bpm = tick.t, self._excess_bpm(rate_bpm)
        if self._recovery.update(tick.t, excess_bpm):
            self._condition = None
        if source == "pcg":
            self._recent_s.clear()
            self._beyond_t = (self._beyond_t or tick.t) if excess_bpm > 0 else None
        is_exercise = self.is_exercise(tick, rate_bpm)
        if self._beyond_t is not None and self._condition is None and not is_exercise:
            is_due = tick.t - self._beyond_t >= self.limits.sustained_s - 1e-6
            if is_due and excess_bpm > 0 and self._recent_excess_bpm(2) > 0:
                self._condition = rate_condition(
                    self._beyond_t, rate_bpm, self.limit_bpm, self.direction, source
                )
        self.has_deadline = self._beyond_t is not None
        return self._condition

    def _follow(self, beat: Beat) -> None:
        if not beat.rr_s or beat.rr_s >= self.limits.asystole_s:
            return
        self._recent_s.append(beat.rr_s)
        excess_bpm = self._excess_bpm(60 / beat.rr_s)
        if self._beyond_t is None:
            self._beyond_t = beat.t - beat.rr_s if excess_bpm > 0 else None
        elif excess_bpm <= 0 and self._recent_excess_bpm(RECENT_INTERVALS) <= 0:
            self._beyond_t = None

    def _recent_excess_bpm(self, count: int) -> float:
        recent_s = list(self._recent_s)[-count:]
        return self._excess_bpm(60 * len(recent_s) / sum(recent_s)) if recent_s else math.inf

    def _excess_bpm(self, rate_bpm: float) -> float:
        return self.direction * (rate_bpm - self.limit_bpm)


class Bradycardia(LastingRate):
    kind = "bradycardia"
    limit_key = "bradycardia_bpm"
    subsumes = ("brief_bradycardia",)
    direction = SLOW


class Tachycardia(LastingRate):
    kind = "tachycardia"
    limit_key = "tachycardia_bpm"
    subsumes = ("brief_tachycardia",)
    direction = FAST


def _rate_of(tick: Tick) -> tuple[float | None, str]:
    if tick.ecg is not None and tick.ecg.heart_rate_bpm is not None:
        return tick.ecg.heart_rate_bpm, "ecg"
    if tick.pcg is not None and tick.pcg.quality == "good":
        return tick.pcg.heart_rate_bpm, "pcg"
    return None, "none"


def rate_condition(
    onset_t: float, rate_bpm: float, limit_bpm: float, direction: int, source: str
) -> Condition:
    side = "above" if direction == FAST else "below"
    # Rounded away from the limit where it would seem to be on it.
    shown_bpm = direction * max(direction * round(rate_bpm), math.floor(direction * limit_bpm) + 1)
    return Condition(
        onset_t,
        f"Heart rate {shown_bpm} bpm, {side} {limit_bpm:g}",
        {"heart_rate_bpm": round(rate_bpm, 1), "limit_bpm": limit_bpm, "source": source},
    )


RULES = (ExtremeBradycardia, ExtremeTachycardia, Bradycardia, Tachycardia)
