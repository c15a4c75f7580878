"""The visit as the bedside page gets it."""

from typing import Any

from device.messages import Listen, Visit
from device.web.shown import shown_method
from device.wording.visits import VERDICT_TITLES


def shown_visit(visit: Visit) -> dict[str, Any]:
    return {
        "verdict": visit.verdict,
        "title": VERDICT_TITLES[visit.verdict],
        "reason": visit.reason,
        "redo": visit.redo,
        "spots": {
            spot.spot: {
                "outcome": spot.outcome,
                "reason": spot.reason,
                "listens": [_shown_listen(listen) for listen in spot.listens],
                "methods": [shown_method(said) for said in spot.deciding.methods],
            }
            for spot in visit.spots
        },
    }


def _shown_listen(listen: Listen) -> dict[str, Any]:
    return {
        "number": listen.number,
        "outcome": listen.outcome,
        "reason": listen.reason,
        "has_sound": bool(listen.wav),
    }
