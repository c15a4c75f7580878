"""The clinic's requests: the day's list, the people to see, and anyone's slip and sounds."""

import asyncio
import base64
import json
from collections.abc import Callable
from datetime import date
from typing import Any, TypeVar

from aiohttp import web

from device.messages import Settings
from device.recorder.layout import patient_folder
from device.storage.state_dir import StateDir
from device.visit.day import Day, Seen, as_csv, day_of, rows_of, stored_visit
from device.visit.waiting import people_in, store_waiting
from device.web.downloads import NOTHING_STORED, attachment
from device.web.server import json_response
from device.web.visit_view import shown_visit
from device.wording.text import sentence
from drivers.sheets import LARGEST_BYTES
from dsp.errors import InputError

Result = TypeVar("Result")
PRINTING = '<script src="/static/print.js"></script></body>'
PRINTED_POLICY = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; script-src 'self'; frame-ancestors 'none'"
    )
}


class Clinic:
    def __init__(
        self, state: StateDir | None, present: Callable[[], tuple[Seen, Settings | None]]
    ) -> None:
        self._state, self._present = state, present
        self.routes = [
            web.get(r"/api/visit/sound/{number:\d{1,9}}", self._serve_listen),
            web.get("/api/{way:visit|print}/slip", self._serve_slip),
            web.get("/api/day", self._serve_day),
            web.get("/api/download/list", self._serve_table),
            web.get("/api/print/list", self._serve_sheet),
            web.post("/api/people", self._take_people),
        ]

    async def _serve_listen(self, request: web.Request) -> web.Response:
        visit, number = (await self._asked_for(request)).visit, int(request.match_info["number"])
        listens = visit.listens if visit else []
        if not (wav := next((each.wav for each in listens if each.number == number), None)):
            raise web.HTTPNotFound(text="The sound of this listen is not kept.")
        return web.Response(body=wav, content_type="audio/wav")

    async def _serve_slip(self, request: web.Request) -> web.Response:
        patient, age, visit = await self._asked_for(request)
        if visit is None:
            raise web.HTTPNotFound(text="No spot has been listened to.")
        html = await _in_thread(lambda: _sheets().slip_html(visit, patient, age))
        if request.match_info["way"] == "print":
            return _printed(html)
        return web.Response(text=html, content_type="text/html", headers=attachment("slip", visit))

    async def _serve_day(self, request: web.Request) -> web.Response:
        day = await self._day(request)
        seen = [
            {
                "patient": each.patient.number,
                "name": each.name,
                "age": each.age,
                "time": each.when and f"{each.when:%H:%M}",
                "title": each.title,
                "visit": each.visit and shown_visit(each.visit),
            }
            for each in day.seen
        ]
        return json_response(day._asdict() | {"seen": seen, "summary": day.summary})

    async def _serve_table(self, request: web.Request) -> web.Response:
        day = await self._day(request)
        name = {"Content-Disposition": f'attachment; filename="{self._device}-{day.day}.csv"'}
        return web.Response(body=as_csv(rows_of(day)), content_type="text/csv", headers=name)

    async def _serve_sheet(self, request: web.Request) -> web.Response:
        day = await self._day(request)
        return _printed(await _in_thread(lambda: _sheets().day_html(day, self._device)))

    async def _take_people(self, request: web.Request) -> web.Response:
        """`file` is a table in base 64, or null to empty the list."""
        state = self._stored()
        try:
            file = json.loads(await request.clone(client_max_size=2 * LARGEST_BYTES).read())["file"]
            content = None if file is None else base64.b64decode(file)
        except (ValueError, TypeError, KeyError):
            raise web.HTTPBadRequest(text="file: give a table in base 64") from None
        people = [] if content is None else await _in_thread(lambda: people_in(content))
        await _in_thread(lambda: store_waiting(state, people))
        return json_response({"people": len(people)})

    async def _asked_for(self, request: web.Request) -> Seen:
        present, number = self._present()[0], request.query.get("patient")
        if number in (None, str(present.patient.number)):
            return present
        if not (number and number.isdecimal() and len(number) < 10):
            raise web.HTTPBadRequest(text="patient: give a number")
        state = self._stored()
        patient = await _in_thread(lambda: state.patient(int(number)))
        folder = patient_folder(state.recordings, patient.number)
        return await _in_thread(lambda: stored_visit(folder, patient, self._device))

    async def _day(self, request: web.Request) -> Day:
        state = self._stored()
        try:
            day = date.fromisoformat(request.query["day"]) if "day" in request.query else None
        except ValueError:
            raise web.HTTPBadRequest(text="day: give it as YYYY-MM-DD") from None
        return await _in_thread(lambda: day_of(state, self._device, day, self._present()[0]))

    @property
    def _device(self) -> str:
        settings = self._present()[1]
        return settings.device if settings else "monitor"

    def _stored(self) -> StateDir:
        if self._state is None:
            raise web.HTTPNotFound(text=NOTHING_STORED)
        return self._state


async def _in_thread(work: Callable[[], Result]) -> Result:
    try:
        return await asyncio.to_thread(work)
    except InputError as error:
        raise web.HTTPBadRequest(text=sentence(str(error))) from None
    except OSError as error:
        raise web.HTTPInternalServerError(text=f"The disk failed: {error.strerror}.") from None


def _sheets() -> Any:
    from device.visit import slip  # Its templates cost memory, and most beds make none.

    return slip


def _printed(html: str) -> web.Response:
    text = html.replace("</body>", PRINTING)
    return web.Response(text=text, content_type="text/html", headers=PRINTED_POLICY)
