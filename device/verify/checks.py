"""Holds what the monitor said against what a case asks."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from device.verify.plan import Case, Expected, Forbidden, Rate, Sound
from device.verify.played import Alarm, Played
from device.verify.scores import Scores

MOST_NAMED = 6
LAST_TICK_S = 0.2


class Check(NamedTuple):
    asked: str
    passed: bool
    seen: str
    t: float | None = None  # When the alarm came, or where to look for the cause.
    is_timed: bool = False  # Then `t` is that of an expected alarm, and later is worse.


def checks_of(case: Case, played: Played, scores: Scores | None) -> Iterator[Check]:
    for t, problem in played.problems:
        yield Check("the case is played as planned", False, problem, t)
    alarms = played.alarms
    for expected in case.expect:
        yield _expected(expected, alarms, played.duration_s)
    for forbidden in case.forbid:
        yield _within(_forbidden(forbidden, alarms), forbidden, played)
    for rate in case.rate:
        yield _within(_rate(rate, played), rate, played)
    for sound in case.sound:
        yield _within(_sound(sound, played), sound, played)
    for name, least in case.least.items():
        asked, value = f"{name} at least {least:g}", scores.figure(name) if scores else None
        if value is None:
            yield Check(asked, False, "there is nothing to work it out from")
        else:
            yield Check(asked, value >= least, f"it is {math.floor(value * 1e4) / 1e4:g}")


def _expected(wanted: Expected, alarms: list[Alarm], duration_s: float) -> Check:
    by_s = math.inf if wanted.by_s is None else wanted.by_s
    asked = wanted.title + _words_for(wanted.after_s, wanted.by_s)
    asked += "" if wanted.held_until_s is None else f", held until {wanted.held_until_s:g} s"
    asked += "" if wanted.cleared_by_s is None else f", cleared by {wanted.cleared_by_s:g} s"
    own = [alarm for alarm in alarms if wanted.covers(alarm.raised)]
    first = next((alarm for alarm in own if wanted.after_s <= alarm.raised.t <= by_s), None)
    if first is None:
        nearest = sorted(alarms, key=lambda a: (a not in own, abs(a.raised.t - wanted.after_s)))
        seen = f"instead came {_listed(nearest)}" if alarms else "no alarm came"
        seen += f"; the record ends at {duration_s:g} s" * (
            duration_s < (wanted.by_s or wanted.after_s)
        )
        return Check(asked, False, seen, min(by_s, wanted.after_s + 10, duration_s))
    t, end_t = first.raised.t, first.end_t
    for alarm in own:  # One may hand over to another.
        end_t = max(end_t, alarm.end_t) if alarm.raised.t <= end_t else end_t
    seen = f"{first.raised.kind} came at {t:g} s"
    if (held_s := wanted.held_until_s) is not None and duration_s < held_s - LAST_TICK_S:
        return Check(asked, False, f"{seen}, but the record ends at {duration_s:g} s", duration_s)
    if held_s is not None and end_t < held_s:
        later = [alarm for alarm in alarms if alarm.end_t > end_t and alarm.raised.t < held_s]
        after = f"; then {_listed(later)}" if later else "; nothing was in force after it"
        return Check(asked, False, f"{seen}, but ended at {end_t:g} s{after}", end_t)
    if (cleared_s := wanted.cleared_by_s) is not None and end_t > cleared_s:
        ending = "never cleared" if end_t == math.inf else f"cleared only at {end_t:g} s"
        return Check(asked, False, f"{seen}, but {ending}", min(cleared_s, duration_s))
    return Check(asked, True, seen, t, is_timed=True)


def _forbidden(unwanted: Forbidden, alarms: list[Alarm]) -> Check:
    asked = f"never {unwanted.title}{_words_for(unwanted.from_s, unwanted.until_s)}"
    found = [
        alarm
        for alarm in alarms
        if unwanted.covers(alarm.raised)
        and alarm.end_t > unwanted.from_s
        and alarm.raised.t < (unwanted.until_s or math.inf)
    ]
    if found:
        return Check(asked, False, f"there was {_listed(found)}", found[0].raised.t)
    return Check(asked, True, "none came")


def _rate(wanted: Rate, played: Played) -> Check:
    value = "unknown" if wanted.bpm == "unknown" else f"{wanted.bpm:g} ± {wanted.within_bpm:g} bpm"
    asked = f"the rate {value}{_words_for(wanted.from_s, wanted.until_s)}"
    shown = [
        each
        for each in played.rates_bpm
        if wanted.from_s <= each[0] <= (wanted.until_s or math.inf)
    ]
    if not shown:
        return Check(asked, False, "no vitals came in that time", wanted.from_s)
    for t, bpm in shown:
        if wanted.bpm == "unknown" or bpm is None:
            is_right = wanted.bpm == "unknown" and bpm is None
        else:
            is_right = abs(bpm - wanted.bpm) <= wanted.within_bpm
        if not is_right:
            return Check(
                asked, False, f"it was {'unknown' if bpm is None else f'{bpm:g} bpm'} at {t:g} s", t
            )
    return Check(asked, True, "it was")


def _sound(wanted: Sound, played: Played) -> Check:
    tone = "no tone" if wanted.priority == "none" else f"the {wanted.priority} tone"
    asked = tone + _words_for(wanted.from_s, wanted.until_s)
    at_first = [(wanted.from_s, priority) for t, priority in played.sounds if t <= wanted.from_s]
    later = [
        each for each in played.sounds if wanted.from_s < each[0] < (wanted.until_s or math.inf)
    ]
    for t, priority in [*(at_first[-1:] or [(wanted.from_s, None)]), *later]:
        if (priority or "none") != wanted.priority:
            heard = f"the {priority} tone sounded" if priority else "it was quiet"
            return Check(asked, False, f"{heard} at {t:g} s", t)
    return Check(asked, True, "it was so")


def _within(check: Check, span: Forbidden | Rate | Sound, played: Played) -> Check:
    """What was never played proves nothing."""
    if check.passed and played.duration_s < (span.until_s or span.from_s) - LAST_TICK_S:
        return Check(check.asked, False, f"the record ends at {played.duration_s:g} s")
    return check


def _words_for(from_s: float, until_s: float | None) -> str:
    if until_s is None:
        return f" from {from_s:g} s on" * bool(from_s)
    return f" from {from_s:g} to {until_s:g} s"


def _listed(alarms: Iterable[Alarm]) -> str:
    alarms = list(alarms)
    named = sorted(alarms[:MOST_NAMED], key=lambda alarm: alarm.raised.t)
    words = ", ".join(f"{alarm.raised.kind} at {alarm.raised.t:g} s" for alarm in named)
    return words + f" and {len(alarms) - len(named)} more" * (len(alarms) > len(named))
