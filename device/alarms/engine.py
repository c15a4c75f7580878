"""Wakes the rules that a tick concerns, and lets a graver alarm stand for those that it implies."""

import importlib
import pkgutil
from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import compress

from device.alarms import rules
from device.alarms.board import AlarmBoard
from device.alarms.ecg_rule import EcgRule
from device.alarms.limits import Limits
from device.alarms.rule import Condition, News, Rule
from device.alarms.switches import SWITCHED_OFF
from device.alarms.worn import Met, Patience, priority_of
from device.messages import PRIORITIES
from dsp.ecg.heart import SHORTEST_PAUSE_S
from dsp.errors import OnFailure, reraise
from dsp.tick import Tick

WATCHFUL_S = 20.0  # After trouble, every rule stays awake until its counts have run down.
_QUIET_NEWS: tuple[News, ...] = ("beat", "review", "sound", "impedance")


def signal_rules(limits: Limits) -> list[Rule]:
    """One of each rule in device/alarms/rules."""
    modules = [
        importlib.import_module(f"{rules.__name__}.{module.name}")
        for module in pkgutil.iter_modules(rules.__path__)
    ]
    return [rule(limits) for module in modules for rule in module.RULES]


class AlarmEngine:
    def __init__(
        self, board: AlarmBoard, rules: Iterable[Rule], on_failure: OnFailure = reraise
    ) -> None:
        self._on_failure = on_failure
        self._board = board
        self._rules = sorted(rules, key=lambda rule: (PRIORITIES.index(rule.priority), rule.kind))
        self._woken = lru_cache(maxsize=64)(self._rules_woken)
        self._shown: list[Rule] = []
        self._off: Collection[str] = ()
        self._awake: tuple[Rule, ...] = ()  # In force, or with a deadline.
        self._patience = Patience()
        self._watchful_until_t = 0.0
        self._always_wakes = any(rule.wakes_on == "tick" for rule in self._rules)
        self.awaits_time = True  # If not, a tick that brings no news may be left out.

    def configure(self, limits: Limits, off: Collection[str]) -> None:
        """A rule that is off goes on watching, and stands for no other."""
        self._off = off
        for rule in self._rules:
            rule.limits = limits

    def push(self, tick: Tick) -> None:
        for rule in self._shown:
            rule.acknowledged = self._board.is_acknowledged(rule.key)
        is_troubled, met, awake = self._is_troubled(tick), [], []
        for rule in self._rules if is_troubled else self._woken(self._awake, *_news_of(tick)):
            try:
                condition = rule.update(tick)
            except Exception as error:
                if isinstance(rule, EcgRule):  # Without it the ECG is not monitored: start over.
                    raise
                self._on_failure(f"rule for {rule.kind}", error)
                condition = Condition(tick.t, "") if rule in self._shown else None  # No clear.
            if condition or rule.has_deadline:
                awake.append(rule)
            if condition and rule.kind not in self._off:
                met.append((rule, condition))
        self._awake = tuple(awake)
        met = self._patience.passed(met, self._shown, tick)
        self.awaits_time = bool(
            is_troubled or awake or self._patience.unseen_s or self._always_wakes
        )
        if met or self._shown:
            self._show(met, tick.t)

    def _show(self, met: Met, t: float) -> None:
        shown: list[Rule] = []
        stands_for: dict[str, str] = {}
        for rule, _ in met:
            # Of two that subsume each other, the first stays: one of them must be shown.
            for kind in rule.subsumes:
                if stands_for.get(rule.kind) != kind:
                    stands_for.setdefault(kind, rule.kind)
        # Raises come before clears, so that no subscriber sees a moment without an alarm.
        for rule, condition in met:
            if rule.kind in stands_for:
                rule.give_way()
            else:
                self._board.hold(rule.key, rule.kind, priority_of(rule), condition, t)
                if rule.relapsed:
                    self._board.sound_afresh(rule.key, t)
                shown.append(rule)
            rule.relapsed = False
        for rule in self._shown:
            if rule in shown:
                continue
            rule.acknowledged = False
            if rule.kind in self._off:
                self._board.clear(rule.key, t, ended_by=SWITCHED_OFF)
            elif rule.kind in stands_for:
                self._board.clear(rule.key, t, superseded_by=stands_for[rule.kind])
            elif rule.ended_by:
                self._board.clear(rule.key, t, ended_by=rule.ended_by)
            else:
                self._board.clear(rule.key, t)
        self._shown = shown

    def note_visit(self, t: float) -> None:
        for rule in self._rules:
            rule.note_visit(t)

    def _rules_woken(self, awake: tuple[Rule, ...], *has: bool) -> list[Rule]:
        news = {"tick", *compress(_QUIET_NEWS, has)}
        return [rule for rule in self._rules if rule.wakes_on in news or rule in awake]

    def _is_troubled(self, tick: Tick) -> bool:
        ecg = tick.ecg
        if ecg is None or tick.last:
            return True
        heart = ecg.heart
        if (
            ecg.flag
            or ecg.quality != "good"
            or heart.state != "organised"
            or heart.silent_s >= SHORTEST_PAUSE_S - 1e-6
            or heart.fibrillation_s
            or heart.run
        ):
            self._watchful_until_t = tick.t + WATCHFUL_S
        return tick.t < self._watchful_until_t


def _news_of(tick: Tick) -> tuple[bool, bool, bool, bool]:
    """Whether it brings each of _QUIET_NEWS."""
    has_beat = tick.ecg is not None and bool(tick.ecg.beats)
    has_review = tick.rhythm is not None and tick.rhythm.is_reviewed
    return has_beat, has_review, tick.pcg is not None, tick.resp is not None
