"""The bedside page: a sink that only takes notes, and the requests that read them."""

import asyncio
import logging
import math
import secrets
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aiohttp import web
from pydantic import TypeAdapter, ValidationError

from device.alarms.limits import Limits
from device.bed_settings import BedSettings
from device.commands import Command, Screen, SetLimits, Submit
from device.messages import Active, Alert, Finding, Message, Settings, Visit, Vitals
from device.origin import Header
from device.sink import Sink
from device.storage.state_dir import StateDir
from device.web.beat_view import shown_beat
from device.web.downloads import Downloads
from device.web.guided_screening import GuidedScreening
from device.web.past import Past
from device.web.patient_history import PatientHistory
from device.web.server import CannotListenError, PageServer, json_response
from device.web.settings import WebSettings
from device.web.settings_view import in_page_words, shown_settings
from device.web.shown import shown_alert
from device.web.visit_view import shown_visit, slip_response, sound_response
from dsp.ecg.measurements import MeasuredBeat
from dsp.errors import InputError
from dsp.tick import Tick

log = logging.getLogger(__name__)

LONGEST_SWEEP_S = 20.0  # No frame holds more signal than the widest screen shows.
LONGEST_SOUND_S = 1.0  # Live sound that comes later than this is dropped.
NO_HEADER = Header(device="", t=0.0, time=None, patient=None)
FRAME_LIMITS = ("preset", "bradycardia_bpm", "tachycardia_bpm")
_COMMANDS: TypeAdapter[Command] = TypeAdapter(Command)


class BedsidePage(Sink):
    title = "page"

    def __init__(
        self,
        settings: WebSettings,
        limits: Limits,
        state_dir: Path | None,
        submit: Submit,
        must_serve: bool = True,
    ) -> None:
        """Unless it `must_serve`, an address that cannot be had is a fault, and is tried again."""
        self._submit = submit
        self._settings = settings
        self._configured = limits
        self._bed = BedSettings().message(NO_HEADER, limits, None)
        self._recordings = StateDir(state_dir).recordings if state_dir else None
        self._history = PatientHistory(self._recordings)
        self._past = Past(self._recordings, self._history.cutter)
        self._run = secrets.token_hex(4)
        self._t = 0.0
        self._ticked_s = time.monotonic()
        self._vitals: Vitals | None = None
        self._active: Active | None = None
        self._beat: MeasuredBeat | None = None
        self._screening: GuidedScreening | None = None
        self._visit: Visit | None = None
        self._routes = [
            web.post("/api/command", self._obey),
            web.get("/api/alarms", self._serve_alarms),
            web.get("/api/strip", self._serve_strip),
            web.get("/api/events", self._serve_events),
            web.get("/api/signal", self._serve_signal),
            web.get("/api/sound", self._serve_live_sound),
            web.get(r"/api/visit/sound/{number:\d{1,9}}", self._serve_listen),
            web.get("/api/visit/slip", self._serve_slip),
            web.get("/api/download/{what:report|signal}", Downloads(state_dir).serve),
            web.get(r"/api/trends/{span_s:\d{1,6}}", self._serve_trends),
        ]
        self._unserved: CannotListenError | None = None
        self.server: PageServer | None = None
        self._serve()
        if self._unserved and must_serve:
            raise self._unserved
        if self._unserved:
            log.error("%s; monitoring goes on without the page", self._unserved)

    def on_tick(self, tick: Tick) -> None:
        self._history.cutter.push(tick)
        self._t, self._ticked_s = tick.t, time.monotonic()
        self._beat = tick.rhythm.review.beat if tick.rhythm and tick.rhythm.review else None
        if tick.rhythm:
            self._past.add(tick.rhythm)
        if self._screening:
            self._screening.advance(tick.t)

    def on_message(self, message: Message) -> None:
        self._history.patient = message.patient
        match message:
            case Vitals():
                self._vitals = self._past.vitals = message
                self._history.add_vitals(message)
            case Active():
                self._active = message
            case Settings():
                self._bed = message
            case Visit():
                self._visit = message
            case Alert():
                self._history.add_alert(message)
            case Finding() if self._screening:
                self._screening.add(message)

    def check_running(self) -> None:
        if self._unserved:
            raise self._unserved.with_traceback(None)
        if self.server:
            self.server.check_running()

    def restart(self) -> None:
        self._screening = None
        self._history.cutter.forget_signal()
        if not (self.server and self.server.is_running):
            self._serve()

    def close(self) -> None:
        if self.server:
            self.server.close()

    def _serve(self) -> None:
        try:
            self.server = PageServer(self._settings, "bedside.html", self._frames, self._routes)
        except CannotListenError as error:
            self._unserved = error
        else:  # With port 0 too, it comes back where the browsers are.
            self._settings = self._settings.model_copy(update={"http": str(self.server.address)})
            self._unserved, self.url = None, self.server.url

    def _frames(self) -> Iterator[dict[str, Any]]:
        """The whole present state, and what this viewer lacks of signal and of the rest."""
        sent_t, sent_beat, sent_bed, sent_visit = 0.0, None, None, None
        while True:
            strip = self._history.cutter.since(max(sent_t, self._t - LONGEST_SWEEP_S))
            sent_t = strip.end_t if strip else sent_t
            active, beat, bed, visit = self._active, self._beat, self._bed, self._visit
            news: dict[str, Any] = {} if beat is sent_beat else {"beat": beat and shown_beat(beat)}
            news |= {} if bed is sent_bed else {"settings": shown_settings(bed)}
            news |= {} if visit is sent_visit else {"visit": visit and shown_visit(visit)}
            sent_beat, sent_bed, sent_visit = beat, bed, visit
            yield news | {
                "run": self._run,
                "t": sent_t,
                "age_s": round(time.monotonic() - self._ticked_s, 2),
                "device": active and active.device,
                "limits": {key: bed.limits[key] for key in FRAME_LIMITS},
                "signal": strip and strip.as_json(),
                "vitals": self._vitals,
                "patient": active and active.patient,
                "alerts": [shown_alert(alert) for alert in active.alerts] if active else [],
                "latched": [shown_alert(alert) for alert in active.latched] if active else [],
                "sounding": active and active.sounding,
                "silenced_until_t": active and active.silenced_until_t,
                "screening": self._screening and self._screening.shown,
                "history_changes": self._history.changes,
                "event_changes": self._past.changes,
            }

    async def _obey(self, request: web.Request) -> web.Response:
        try:
            command = _COMMANDS.validate_json(await request.read())
        except ValidationError as error:
            problem = error.errors()[0]
            key = ".".join(map(str, problem["loc"])) or "command"
            raise web.HTTPBadRequest(text=f"{key}: {problem['msg']}") from None
        if isinstance(command, SetLimits):
            try:  # The live thread decides, but cannot answer.
                BedSettings.told_by(self._bed).after(command, self._configured)
            except InputError as error:
                raise web.HTTPBadRequest(text=in_page_words(str(error))) from None
        if isinstance(command, Screen):
            self._screening = GuidedScreening(command.spot, self._t)
        self._submit(command)
        return web.Response(status=202)

    async def _serve_alarms(self, _request: web.Request) -> web.Response:
        return json_response(await asyncio.to_thread(self._history.episodes))

    async def _serve_strip(self, request: web.Request) -> web.Response:
        strip = await asyncio.to_thread(self._history.strip, request.query.get("episode", ""))
        if strip is None:
            raise web.HTTPNotFound(text="The signal of this alarm is no longer kept.")
        return json_response(strip.as_json())

    async def _serve_events(self, _request: web.Request) -> web.Response:
        return json_response(await asyncio.to_thread(self._past.events))

    async def _serve_signal(self, request: web.Request) -> web.Response:
        strip = await asyncio.to_thread(self._past.signal, _seconds(request, "t"))
        if strip is None:
            raise web.HTTPNotFound(text="No signal is stored for this time.")
        return json_response(strip.as_json() | {"start_time": self._past.time_at(strip.start_t)})

    async def _serve_live_sound(self, request: web.Request) -> web.Response:
        after_t = _seconds(request, "after_t") if "after_t" in request.query else self._t
        after_t = min(self._t, max(after_t, self._t - LONGEST_SOUND_S))
        end_t, sound = self._history.cutter.sound_since(after_t)
        return json_response({"end_t": end_t, "samples": sound.round(7).tolist()})

    async def _serve_listen(self, request: web.Request) -> web.Response:
        return sound_response(self._visit, int(request.match_info["number"]))

    async def _serve_slip(self, _request: web.Request) -> web.Response:
        return await slip_response(self._visit, self._bed.label)

    async def _serve_trends(self, request: web.Request) -> web.Response:
        span_s = int(request.match_info["span_s"])
        return json_response(await asyncio.to_thread(self._history.trends, span_s))


def _seconds(request: web.Request, key: str) -> float:
    try:
        t = float(request.query.get(key, ""))
    except ValueError:
        t = math.nan
    if not abs(t) < 1e9:
        raise web.HTTPBadRequest(text=f"{key}: give the seconds from the start of this run")
    return t
