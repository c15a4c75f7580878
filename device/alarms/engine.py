"""Runs the rules on each tick, and lets a graver alarm stand for those that it implies."""

import importlib
import pkgutil
from collections.abc import Collection, Iterable

from device.alarms import rules
from device.alarms.board import AlarmBoard
from device.alarms.ecg_rule import EcgRule
from device.alarms.limits import Limits
from device.alarms.rule import Condition, News, Rule
from device.alarms.switches import SWITCHED_OFF
from device.alarms.worn import Patience, priority_of
from device.messages import PRIORITIES
from dsp.ecg.heart import SHORTEST_PAUSE_S
from dsp.errors import OnFailure, reraise
from dsp.tick import Tick

WATCHFUL_S = 20.0  # After trouble, every rule stays awake until its counts have run down.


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
        self._updates = [(rule, rule.update) for rule in self._rules]  # Looked up once, for speed.
        self._shown: list[Rule] = []
        self._off: Collection[str] = ()
        self._awake: set[Rule] = set()
        self._patience = Patience()
        self._watchful_until_t = 0.0

    def configure(self, limits: Limits, off: Collection[str]) -> None:
        """A rule that is off goes on watching, and stands for no other."""
        self._off = off
        for rule in self._rules:
            rule.limits = limits

    def push(self, tick: Tick) -> None:
        for rule in self._shown:
            rule.acknowledged = self._board.is_acknowledged(rule.key)
        met, news, was_awake = [], self._news_of(tick), self._awake
        self._awake = set()
        for rule, update in self._updates:
            if news < rule.wakes_on and rule not in was_awake:
                continue
            try:
                condition = update(tick)
            except Exception as error:
                if isinstance(rule, EcgRule):  # Without it the ECG is not monitored: start over.
                    raise
                self._on_failure(f"rule for {rule.kind}", error)
                condition = Condition(tick.t, "") if rule in self._shown else None  # No clear.
            if condition:
                self._awake.add(rule)
                if rule.kind not in self._off:
                    met.append((rule, condition))
        met = self._patience.passed(met, self._shown, tick)
        if not met and not self._shown:
            return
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
                self._board.hold(rule.key, rule.kind, priority_of(rule), condition, tick.t)
                if rule.relapsed:
                    self._board.sound_afresh(rule.key, tick.t)
                shown.append(rule)
            rule.relapsed = False
        for rule in self._shown:
            if rule in shown:
                continue
            rule.acknowledged = False
            if rule.kind in self._off:
                self._board.clear(rule.key, tick.t, ended_by=SWITCHED_OFF)
            elif rule.kind in stands_for:
                self._board.clear(rule.key, tick.t, superseded_by=stands_for[rule.kind])
            elif rule.ended_by:
                self._board.clear(rule.key, tick.t, ended_by=rule.ended_by)
            else:
                self._board.clear(rule.key, tick.t)
        self._shown = shown

    def note_visit(self, t: float) -> None:
        for rule in self._rules:
            rule.note_visit(t)

    def _news_of(self, tick: Tick) -> News:
        ecg = tick.ecg
        if ecg is None or tick.last:
            return News.TROUBLE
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
        if tick.t < self._watchful_until_t:
            return News.TROUBLE
        return News.BEAT if ecg.beats else News.NOTHING
