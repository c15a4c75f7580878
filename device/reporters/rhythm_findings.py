"""Publishes the rhythm's verdict as a finding when it changes."""

import math
from functools import cache

from device.messages import Finding
from device.origin import Origin
from dsp.ecg.rhythm import NOT_YET, RhythmVerdict
from dsp.tick import Tick
from models.artefacts.cards import ModelError, load_card
from models.method import Verdict

METHOD = "rhythm"
SOONEST_S = 10.0  # After the one before, unless that said `sinus`. `vitals` has every change.


class RhythmFindings:
    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._said = NOT_YET
        self._said_t = -math.inf
        self.awaits_time = False  # It holds back a change.

    def push(self, tick: Tick) -> Finding | None:
        if tick.rhythm is None:
            return None
        verdict, said = tick.rhythm.verdict, self._said
        if verdict is said and not tick.last:
            self.awaits_time = False
            return None
        is_news = (verdict.label, verdict.words) != (said.label, said.words)
        is_due = tick.t - self._said_t >= SOONEST_S - 1e-6 or said.label == "sinus" or tick.last
        self.awaits_time = is_news and not is_due
        if not ((is_news and is_due) or (tick.last and self._said_t < 0)):
            return None
        self._said, self._said_t = verdict, tick.t
        plain = as_method_verdict(verdict)
        return Finding(
            **self._origin.header(tick.t),
            id=self._origin.next_id(METHOD),
            method=METHOD,
            label=plain.label,
            score=plain.score,
            reason=plain.reason,
            validated=_is_validated(),
            features=plain.features,
        )


@cache
def _is_validated() -> bool:
    try:
        return load_card(METHOD).separates_well  # It names, and refers nobody.
    except ModelError:  # The rhythm has raised its alarm for that.
        return False


def as_method_verdict(verdict: RhythmVerdict) -> Verdict:
    if verdict.label == "unknown":
        return Verdict.unknown(verdict.words)
    return Verdict(verdict.label, verdict.score, features={"words": verdict.words})
