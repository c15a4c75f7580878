"""The visit as the bedside page gets it: its words, its sounds and its slip."""

import asyncio
from typing import Any

from aiohttp import web

from device.messages import Listen, Visit
from device.patient import Patient
from device.web.downloads import attachment
from device.web.shown import shown_method
from device.wording.visits import VERDICT_TITLES
from models.method import Age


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


def sound_response(visit: Visit | None, number: int) -> web.Response:
    listens = visit.listens if visit else []
    wav = next((listen.wav for listen in listens if listen.number == number), None)
    if wav is None:
        raise web.HTTPNotFound(text="The sound of this listen is not kept.")
    return web.Response(body=wav, content_type="audio/wav")


async def slip_response(visit: Visit | None, patient: Patient, age: Age | None) -> web.Response:
    if visit is None:
        raise web.HTTPNotFound(text="No spot has been listened to.")
    return web.Response(
        text=await asyncio.to_thread(_slip, visit, patient, age),
        content_type="text/html",
        headers=attachment("slip", visit),
    )


def _slip(visit: Visit, patient: Patient, age: Age | None) -> str:
    from device.visit.slip import slip_html  # Its templates cost memory, and most beds make none.

    return slip_html(visit, patient, age)


def _shown_listen(listen: Listen) -> dict[str, Any]:
    return {"number": listen.number, "outcome": listen.outcome, "has_sound": bool(listen.wav)}
