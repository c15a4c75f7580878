"""Sudden slow or fast episodes that are over before a rate alarm is due."""

from collections import deque
from statistics import median
from typing import ClassVar

from device.alarms.ecg_rule import EcgRule
from device.alarms.limits import Limits
from device.alarms.rule import Condition
from device.alarms.rules.rate import FAST, SLOW, RateRule, rate_condition
from dsp.ecg.beats import SURE_BEAT, Beat, EcgTick
from dsp.ecg.rhythm import Rhythm
from dsp.tick import Tick

INTERVALS_BEFORE = 12
SUDDEN_SHARE = 0.25  # Off the rate before: a rate that hovers at a limit is no episode.
SHOWN_S = 15.0  # Joins repeated episodes into one alarm.


class BriefRate(EcgRule, RateRule):
    """Waits for the episode's end, since one that lasts gets a graver alarm of its own."""

    priority = "medium"
    interval_count: ClassVar[int]
    wakes_on = "beat"

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._intervals_s: deque[float] = deque(maxlen=INTERVALS_BEFORE + self.interval_count)
        self._in_a_row = 0
        self._episode: Condition | None = None
        self._ended_t = 0.0

    def judge(self, tick: Tick, ecg: EcgTick, rhythm: Rhythm) -> Condition | None:
        if rhythm.heart.is_seen:
            self._intervals_s.clear()
            self._episode = None
        is_over = tick.last or rhythm.heart.unmeasured_s > self.blind_limit_s
        for beat in ecg.beats:
            is_over |= self._is_back_inside(beat)
        if self._episode and is_over:
            ended, self._episode, self._ended_t = self._episode, None, tick.t
            return self.condition or ended
        return self.condition if tick.t - self._ended_t < SHOWN_S else None

    def give_way(self) -> None:
        self.condition = None

    def _is_back_inside(self, beat: Beat) -> bool:
        """Follow the rate, and note an episode as it begins."""
        if beat.rr_s is None or beat.rr_s >= self.limits.pause_s or beat.certainty < SURE_BEAT:
            self._in_a_row = 0
            return False
        self._intervals_s.append(beat.rr_s)
        self._in_a_row += 1
        count, intervals_s = self.interval_count, list(self._intervals_s)
        if self._in_a_row < count or len(intervals_s) < count + INTERVALS_BEFORE:
            return False
        latest_s = intervals_s[-count:]
        rate_bpm = 60 * count / sum(latest_s)
        if not self._is_beyond(rate_bpm):
            return True
        is_sudden = (
            self.direction * (rate_bpm * median(intervals_s[:-count]) / 60 - 1) > SUDDEN_SHARE
        )
        is_widespread = 2 * sum(self._is_beyond(60 / rr_s) for rr_s in latest_s) >= count
        if self._episode is None and is_sudden and is_widespread:
            onset_t = beat.t - sum(latest_s)
            self._episode = rate_condition(onset_t, rate_bpm, self.limit_bpm, self.direction, "ecg")
        return False

    def _is_beyond(self, rate_bpm: float) -> bool:
        return self.direction * (rate_bpm - self.limit_bpm) > 0


class BriefBradycardia(BriefRate):
    kind = "brief_bradycardia"
    direction = SLOW
    interval_count = 4
    limit_key = "bradycardia_bpm"


class BriefTachycardia(BriefRate):
    kind = "brief_tachycardia"
    direction = FAST
    interval_count = 8
    limit_key = "extreme_tachycardia_bpm"


RULES = (BriefBradycardia, BriefTachycardia)
