"""Turns judgements into findings, and a run of them into the `screening` alarm."""

from collections.abc import Mapping

from device.alarms.board import AlarmBoard
from device.alarms.rule import Condition
from device.alarms.switches import SWITCHED_OFF
from device.messages import Finding
from device.origin import Origin
from device.screening.panel import Judgement
from device.screening.settings import method_names


class Referrals:
    """A method's alarm is raised, and cleared, when two of its windows in a row agree."""

    def __init__(self, origin: Origin, board: AlarmBoard, switches: Mapping[str, bool]) -> None:
        self._origin = origin
        self._board = board
        self._switches = switches
        self._is_off = False
        self._previous: dict[str, Judgement] = {}

    def switch(self, is_off: bool, t: float) -> None:
        self._is_off = is_off
        for method in method_names() if is_off else ():
            self._board.clear(f"screening-{method}", t, ended_by=SWITCHED_OFF)

    def push(self, judgement: Judgement) -> Finding:
        if not self._is_off and self._switches.get(judgement.method, judgement.validated):
            self._update_alarm(judgement)
        verdict = judgement.verdict
        return Finding(
            **self._origin.header(judgement.end_t),
            id=self._origin.next_id(judgement.method),
            method=judgement.method,
            label=verdict.label,
            score=None if verdict.score is None else round(verdict.score, 4),
            reason=verdict.reason,
            validated=judgement.validated,
            spot=judgement.spot,
            features=verdict.features,
        )

    def _update_alarm(self, judgement: Judgement) -> None:
        method, verdict = judgement.method, judgement.verdict
        previous = self._previous.pop(method, None)
        if verdict.label == "unknown":
            return
        self._previous[method] = judgement
        if previous is None or previous.refer != judgement.refer:
            return
        key = f"screening-{method}"
        if not judgement.refer:
            self._board.clear(key, judgement.end_t)
            return
        condition = Condition(
            previous.end_t,
            f"Screening ({method}): refer for examination",
            {"method": method, "label": verdict.label, "score": verdict.score},
        )
        self._board.hold(key, "screening", "low", condition, judgement.end_t)
