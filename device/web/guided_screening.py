"""Follows the listen that was last asked for at the page, until it has its answer."""

from typing import Any

from device.messages import Finding
from device.reporters.rhythm_findings import METHOD as RHYTHM
from device.visit.listens import DECIDING, conclude
from device.web.shown import shown_method
from models.screening.signal_schedule import PATIENCE_S, SHORTEST_S, WINDOW_S

GIVE_UP_S = PATIENCE_S + 35.0  # The slowest board judges a window well within this.


class GuidedScreening:
    """One request. The live thread feeds it; `shown` is replaced whole, so any thread may read."""

    def __init__(self, spot: str | None, t: float) -> None:
        self._asked_t = t
        self._findings: dict[str, Finding] = {}
        self.shown: dict[str, Any] = {"spot": spot, "asked_t": t, "listen_s": WINDOW_S}

    def add(self, finding: Finding) -> None:
        if finding.method == RHYTHM:
            return
        # A window that was cut before the request may still be with the worker.
        if finding.t >= self._asked_t + SHORTEST_S and "outcome" not in self.shown:
            self._findings[finding.method] = finding

    def advance(self, t: float) -> None:
        """The findings of one window all come between two ticks."""
        if "outcome" in self.shown:
            return
        if not self._findings.keys() & set(DECIDING) and t <= self._asked_t + GIVE_UP_S:
            return
        outcome, reason = conclude(self._findings)
        methods = [shown_method(found) for found in self._findings.values()]
        methods.sort(key=lambda method: not method["validated"])
        self.shown = self.shown | {"outcome": outcome, "reason": reason, "methods": methods}
