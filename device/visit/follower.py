"""Adds each listen that a person asked for to the patient's visit."""

from collections.abc import Sequence

from device.messages import Finding, Listen, Visit
from device.origin import Origin
from device.reporters.rhythm_findings import METHOD as RHYTHM
from device.visit.listens import listen_of
from device.visit.verdict import visit_of
from models.method import SignalWindow


class VisitFollower:
    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._listens: list[Listen] = []
        self._findings: dict[str, Finding] = {}  # Each method's latest.

    def resume(self, listens: Sequence[Listen], t: float) -> Visit:
        visit = visit_of(self._origin.header(t), self._origin.next_id("visit"), listens)
        self._listens = visit.listens
        return visit

    def note(self, finding: Finding) -> None:
        if finding.method != RHYTHM:
            self._findings[finding.method] = finding

    def add(self, window: SignalWindow, spot: str) -> Visit:
        """Once all the window's findings have been noted."""
        header = self._origin.header(window.end_t)
        own = {
            name: finding
            for name, finding in self._findings.items()
            if finding.t == header["t"] and finding.spot == spot
        }
        number = 1 + max((listen.number for listen in self._listens), default=0)
        listen = listen_of(number, spot, header["time"], window, own)
        return self.resume([*self._listens, listen], window.end_t)
