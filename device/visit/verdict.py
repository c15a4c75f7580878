"""The one verdict of a visit, from all its listens."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from device.messages import Listen, Visit, VisitSpot, VisitVerdict
from device.origin import Header
from device.visit.listens import why_faint
from device.visit.spots import MITRAL
from device.wording.visits import SPOTS, spot_words
from models.screening.auscultation import together

FEWEST_JUDGED = 3  # On some chests one spot can never be heard.
CLEAR_FOR = timedelta(hours=12)  # A later listen begins another examination, or another person's.
LATEST_KEPT = 5  # Listens at a spot, beside the one that decides it.
TOO_OLD = "the last clear listen here was more than half a day before the latest"
NOTHING_FOUND = "No murmur was heard. That does not rule out heart disease."


def visit_of(header: Header, message_id: str, listens: Sequence[Listen]) -> Visit:
    """`listens` are oldest first."""
    latest = max(filter(None, (listen.time for listen in listens)), default=None)
    order = dict.fromkeys((*SPOTS, *(listen.spot for listen in listens)))
    heard = {spot: [listen for listen in listens if listen.spot == spot] for spot in order}
    faint = _referring_together(heard.values())
    spots = [_spot_of(own, latest, faint) for own in heard.values() if own]
    redo = _redo(spots)
    verdict: VisitVerdict
    if referring := [spot for spot in spots if spot.outcome == "refer"]:
        verdict, reason = "refer", _why_refer(referring)
    elif redo:
        verdict, reason = "incomplete", f"Still to hear clearly: {_listed(redo)}."
    else:
        unjudged = [spot.spot for spot in spots if spot.outcome == "again"]
        note = f" Not judged: {_listed(unjudged)}." if unjudged else ""
        verdict, reason = "nothing found", NOTHING_FOUND + note
    return Visit(**header, id=message_id, verdict=verdict, reason=reason, redo=redo, spots=spots)


def _spot_of(listens: list[Listen], latest: str | None, faint: list[Listen]) -> VisitSpot:
    referring = [listen for listen in listens if listen.outcome == "refer" or listen in faint]
    clear = [listen for listen in listens if listen.outcome == "clear"]
    deciding = max(referring, key=lambda each: each.score or 0, default=(clear or listens)[-1])
    outcome, reason = deciding.outcome, deciding.reason
    if outcome == "clear" and referring:
        outcome, reason = "refer", why_faint(deciding.timing)
    elif outcome == "clear" and _is_long_before(deciding.time, latest):
        outcome, reason = "again", TOO_OLD
    shown = [deciding, _highest(listens), *listens[-LATEST_KEPT:]]
    return VisitSpot(
        spot=deciding.spot,
        outcome=outcome,
        reason=reason,
        timing=deciding.timing,
        decided_by=deciding.number,
        listens=[each for each in listens if each in shown],
    )


def _referring_together(by_spot: Iterable[list[Listen]]) -> list[Listen]:
    """What is too faint to refer an adult at one spot does so if a second bears it out."""
    ranked = sorted(filter(None, map(_highest, by_spot)), key=_margin)
    if (both := together(map(_margin, ranked))) is None or both < 0:
        return []
    return [listen for listen in ranked[-2:] if _margin(listen) >= 0]


def _highest(listens: list[Listen]) -> Listen | None:
    """Of an adult's. A child's threshold is fitted to whole visits already."""
    pooled = [each for each in listens if each.margin is not None and each.age != "child"]
    return max(pooled, key=_margin, default=None)


def _margin(listen: Listen) -> float:
    return listen.margin or 0.0


def _is_long_before(time: str | None, latest: str | None) -> bool:
    if time is None or latest is None:
        return False
    return datetime.fromisoformat(latest) - datetime.fromisoformat(time) > CLEAR_FOR


def _redo(spots: list[VisitSpot]) -> list[str]:
    """Every spot must be tried. One may stay unjudged, but not the mitral, where rheumatic
    disease is heard. Recordings that name no spot could be any, so four must be judged."""
    tried = [spot.spot for spot in spots]
    judged = [spot.spot for spot in spots if spot.outcome != "again"]
    is_named_enough = SPOTS.keys() <= set(tried) and MITRAL in judged
    if len(judged) >= (FEWEST_JUDGED if is_named_enough else len(SPOTS)):
        return []
    untried = [spot for spot in SPOTS if spot not in tried]
    if not SPOTS.keys() >= set(tried):
        untried = ["another spot"] * (len(tried) < len(SPOTS))
    return [spot for spot in tried if spot not in judged] + untried


def _why_refer(spots: list[VisitSpot]) -> str:
    by_reason: dict[str, list[str]] = {}
    for spot in spots:
        by_reason.setdefault(spot.reason, []).append(spot.spot)
    parts = [f"{_listed(where)}: {why[0].lower()}{why[1:]}" for why, where in by_reason.items()]
    return " ".join(part[0].upper() + part[1:] for part in parts)


def _listed(spots: Sequence[str]) -> str:
    return ", ".join(map(spot_words, spots))
