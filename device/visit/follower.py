"""Adds each listen that a person asked for to the patient's visit."""

from collections.abc import Sequence

from device.messages import Finding, Listen, Visit
from device.origin import Origin
from device.reporters.rhythm_findings import METHOD as RHYTHM
from device.visit.listens import judged_as, listen_of
from device.visit.verdict import visit_of
from models.method import Age, SignalWindow


class VisitFollower:
    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._listens: list[Listen] = []
        self._findings: dict[str, Finding] = {}  # Each method's latest.

    def resume(self, listens: Sequence[Listen], t: float) -> Visit:
        visit = visit_of(self._origin.header(t), self._origin.next_id("visit"), listens)
        # Under another age, any of them may decide. Only those that are shown keep their sound.
        shown = {listen.number for listen in visit.listens}
        self._listens = [
            each if each.number in shown else each.model_copy(update={"wav": None})
            for each in listens
        ]
        return visit

    def judged_as(self, age: Age, t: float) -> Visit | None:
        """None if that changes nothing."""
        if all(listen.age == age for listen in self._listens):
            return None
        return self.resume([judged_as(listen, age) for listen in self._listens], t)

    def note(self, finding: Finding) -> None:
        if finding.method != RHYTHM:
            self._findings[finding.method] = finding

    def add(self, window: SignalWindow, spot: str, age: Age) -> Visit:
        """Once all the window's findings have been noted. The age may have changed meanwhile."""
        header = self._origin.header(window.end_t)
        own = {
            name: finding
            for name, finding in self._findings.items()
            if finding.t == header["t"] and finding.spot == spot
        }
        number = 1 + max((listen.number for listen in self._listens), default=0)
        listen = judged_as(listen_of(number, spot, header["time"], window, own), age)
        return self.resume([*self._listens, listen], window.end_t)
