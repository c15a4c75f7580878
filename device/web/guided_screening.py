"""Follows a screening that was asked for at the page, and turns its findings into one answer."""

from collections.abc import Mapping
from typing import Any, Literal

from device.messages import Finding
from device.rhythm_findings import METHOD as RHYTHM
from device.web.wording import label_words, method_title
from models.live.signal_windows import PATIENCE_S, SHORTEST_S, WINDOW_S

Outcome = Literal["clear", "refer", "again"]

DECIDING = ("murmur", "heart_screen")
REFERRING_LABELS = ("present", "abnormal")
GIVE_UP_S = PATIENCE_S + 35.0  # The slowest board judges a window well within this.
NO_ANSWER = "the screening gave no answer: check that the murmur method is switched on"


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
        if any(name in self._findings for name in DECIDING):
            outcome, reason = conclude(self._findings)
        elif t > self._asked_t + GIVE_UP_S:
            outcome, reason = "again", NO_ANSWER
        else:
            return
        methods = [
            {
                "title": method_title(name),
                "label": label_words(found.label),
                "validated": found.validated,
            }
            for name, found in self._findings.items()
        ]
        methods.sort(key=lambda method: not method["validated"])
        self.shown = self.shown | {"outcome": outcome, "reason": reason, "methods": methods}


def conclude(findings: Mapping[str, Finding]) -> tuple[Outcome, str]:
    """Validated methods outrank the others. Nothing is clear unless the sound was judged."""
    deciding = [findings[name] for name in DECIDING if name in findings]
    known = [finding for finding in deciding if finding.label != "unknown"]
    trusted = [finding for finding in known if finding.validated] or known
    caution = "" if all(f.validated for f in trusted) else " This method is not validated."
    if referring := [finding for finding in trusted if finding.label in REFERRING_LABELS]:
        return "refer", _why(referring[0]) + caution
    if deciding[0].label == "unknown":
        return "again", deciding[0].reason or "the sound could not be judged"
    heard = "No murmur was heard" if trusted[0].method == "murmur" else "Nothing unusual was heard"
    return "clear", f"{heard} at this spot. That does not rule out heart disease.{caution}"


def _why(finding: Finding) -> str:
    if finding.method != "murmur":
        return "The recording resembles those of people with heart disease."
    timing = finding.features.get("timing")
    return f"A {timing} murmur was heard." if timing else "A murmur was heard."
