"""The bedside page: a sink that only takes notes, and the requests that read them."""

import asyncio
import logging
import math
import secrets
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aiohttp import WSCloseCode, web
from pydantic import TypeAdapter, ValidationError

from device.commands import Command, Screen, Submit
from device.messages import Active, Alert, Finding, Message, Settings, Visit, Vitals
from device.patient import Patient
from device.sink import Sink
from device.storage.state_dir import StateDir
from device.visit.day import Seen
from device.web.alarm_history import AlarmHistory
from device.web.beat_view import shown_beat
from device.web.clinic import Clinic
from device.web.downloads import Downloads
from device.web.guided_screening import GuidedScreening
from device.web.page_timeline import PageTimeline
from device.web.past import Past
from device.web.server import CannotListenError, PageServer, json_response
from device.web.settings import WebSettings
from device.web.settings_view import in_page_words, shown_settings
from device.web.shown import shown_alert
from device.web.strips import StripCutter
from device.web.trends import Trends
from device.web.visit_view import shown_visit
from device.wording.text import counted, sentence
from dsp.ecg.measurements import MeasuredBeat
from dsp.tick import Tick

log = logging.getLogger(__name__)

LONGEST_SWEEP_S = 20.0  # No frame holds more signal than the widest screen shows.
LONGEST_SOUND_S = 1.0  # Live sound that comes later than this is dropped.
MOST_STRIPS = 30  # In memory, at 60 kB each.
ANSWER_WAIT_S = 4.0
NO_ANSWER = "The monitor has not confirmed it. Look at what the page shows now."
FRAME_LIMITS = ("preset", "bradycardia_bpm", "tachycardia_bpm")
_COMMANDS: TypeAdapter[Command] = TypeAdapter(Command)


class BedsidePage(Sink):
    title = "page"

    def __init__(
        self,
        settings: WebSettings,
        state_dir: Path | None,
        submit: Submit,
        must_serve: bool = True,
    ) -> None:
        """Unless it `must_serve`, an address that cannot be had is a fault, and is tried again."""
        self._submit = submit
        self._settings = settings
        self._patient = Patient()
        self._bed: Settings | None = None
        self._shown_bed: dict[str, Any] | None = None
        self._cutter = StripCutter(MOST_STRIPS)
        state = StateDir(state_dir) if state_dir else None
        self._timeline = PageTimeline(state)
        self._alarms, self._trends = AlarmHistory(self._timeline), Trends(self._timeline)
        self._past = Past(self._timeline, self._cutter)
        self._downloads = Downloads(state_dir)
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
            *Clinic(state, self._present).routes,
            web.get("/api/download/{what:report|signal}", self._serve_download),
            web.get(r"/api/trends/{span_s:\d{1,6}}", self._serve_trends),
        ]
        self._unserved: CannotListenError | None = None
        self.server: PageServer | None = None
        self._serve()
        if self._unserved and must_serve:
            raise self._unserved
        if self._unserved:
            log.error("%s; monitoring goes on without the page", self._unserved)

    @property
    def audience(self) -> str | None:
        viewers = self.server.viewers if self.server else 0
        return counted(viewers, "open page") if viewers else None

    def on_patient(self, patient: Patient) -> None:
        self._patient = patient
        self._timeline.note_patient(patient)

    def expect_next_patient(self) -> None:
        if self.server:
            self.server.parting_code = WSCloseCode.SERVICE_RESTART

    def on_tick(self, tick: Tick) -> None:
        self._cutter.push(tick)
        self._t, self._ticked_s = tick.t, time.monotonic()
        self._timeline.t = tick.t
        self._beat = tick.rhythm.review.beat if tick.rhythm and tick.rhythm.review else None
        if tick.rhythm:
            self._past.add(tick.rhythm)
        if self._screening:
            self._screening.advance(tick.t)

    def on_message(self, message: Message) -> None:
        match message:
            case Vitals():
                self._vitals = message
                self._timeline.note_vitals(message)
                self._trends.add(message)
            case Active():
                self._alarms.changes += message.latched != (self._active or message).latched
                self._active = message
            case Settings():
                self._bed = message
                shown = shown_settings(message, self._patient)
                revision = self._shown_bed["revision"] + 1 if self._shown_bed else 0
                self._shown_bed = shown | {"run": self._run, "revision": revision}
            case Visit():
                self._visit = message
            case Alert():
                self._alarms.add(message)
                if message.state == "raised":
                    self._cutter.mark(message.episode, message.t)
            case Finding() if self._screening:
                self._screening.add(message)

    def check_running(self) -> None:
        if self._unserved:
            raise self._unserved.with_traceback(None)
        if self.server:
            self.server.check_running()

    def restart(self) -> None:
        self._screening = None
        self._cutter.forget_signal()
        if not (self.server and self.server.is_running):
            self._serve()

    def close(self) -> None:
        if self.server:
            self.server.close()

    def _serve(self) -> None:
        try:
            self.server = PageServer(
                self._settings, "bedside.html", self._frames, self._routes, is_private=True
            )
        except CannotListenError as error:
            self._unserved = error
        else:  # With port 0 too, it comes back where the browsers are.
            self._settings = self._settings.model_copy(update={"http": str(self.server.address)})
            self._unserved, self.url = None, self.server.url

    def _frames(self) -> Iterator[dict[str, Any]]:
        """The whole present state, and what this viewer lacks of signal and of the rest."""
        sent_t, sent_beat, sent_bed, sent_visit = 0.0, None, None, None
        while True:
            strip = self._cutter.since(max(sent_t, self._t - LONGEST_SWEEP_S))
            sent_t = strip.end_t if strip else sent_t
            active, beat, bed, visit = self._active, self._beat, self._shown_bed, self._visit
            news: dict[str, Any] = {} if beat is sent_beat else {"beat": beat and shown_beat(beat)}
            news |= {} if bed is sent_bed else {"settings": bed}
            news |= {} if visit is sent_visit else {"visit": visit and shown_visit(visit)}
            sent_beat, sent_bed, sent_visit = beat, bed, visit
            yield news | {
                "run": self._run,
                "t": sent_t,
                "age_s": round(time.monotonic() - self._ticked_s, 2),
                "device": active and active.device,
                "limits": self._bed and {key: self._bed.limits[key] for key in FRAME_LIMITS},
                "signal": strip and strip.as_json(),
                "vitals": self._vitals,
                "patient": active and active.patient,
                "alerts": [shown_alert(alert) for alert in active.alerts] if active else [],
                "latched": [shown_alert(alert) for alert in active.latched] if active else [],
                "sounding": active and active.sounding,
                "silenced_until_t": active and active.silenced_until_t,
                "screening": self._screening and self._screening.shown,
                "history_changes": self._alarms.changes + self._timeline.version,
                "event_changes": self._past.changes + self._timeline.version,
            }

    async def _obey(self, request: web.Request) -> web.Response:
        try:
            command = _COMMANDS.validate_json(await request.read())
        except ValidationError as error:
            problem = error.errors()[0]
            key = ".".join(map(str, problem["loc"])) or "command"
            raise web.HTTPBadRequest(text=f"{key}: {problem['msg']}") from None
        asked_t = self._t
        if answer := self._submit(command):
            try:
                refusal = await asyncio.wait_for(asyncio.wrap_future(answer), ANSWER_WAIT_S)
            except TimeoutError:
                raise web.HTTPServiceUnavailable(text=NO_ANSWER) from None
            if refusal:
                raise web.HTTPBadRequest(text=sentence(in_page_words(refusal)))
        if isinstance(command, Screen):
            self._screening = GuidedScreening(command.spot, asked_t)
        return json_response({"settings": self._shown_bed}, status=202)

    async def _serve_alarms(self, _request: web.Request) -> web.Response:
        unseen = {alert.episode for alert in self._active.latched} if self._active else set()
        return json_response(await asyncio.to_thread(self._alarms.listed, unseen))

    async def _serve_strip(self, request: web.Request) -> web.Response:
        def find(episode: str) -> dict[str, Any]:
            t = self._alarms.raised_t(episode)
            if t is None or not (strip := self._cutter.strip(episode) or self._past.signal(t)):
                raise web.HTTPNotFound(text="The signal of this alarm is no longer kept.")
            return self._past.shown_strip(strip, t)

        return json_response(await asyncio.to_thread(find, request.query.get("episode", "")))

    async def _serve_events(self, _request: web.Request) -> web.Response:
        return json_response(await asyncio.to_thread(self._past.events))

    async def _serve_signal(self, request: web.Request) -> web.Response:
        def find(asked_t: float, way: str | None) -> dict[str, Any]:
            t = self._past.next_signal_t(asked_t, way == "later") if way else asked_t
            if t is None or not (strip := self._past.signal(t)):
                raise web.HTTPNotFound(
                    text="Nothing earlier is stored."
                    if way
                    else "No signal is stored for this time."
                )
            return self._past.shown_strip(strip, t)

        asked = _seconds(request, "t"), request.query.get("way")
        return json_response(await asyncio.to_thread(find, *asked))

    async def _serve_live_sound(self, request: web.Request) -> web.Response:
        after_t = _seconds(request, "after_t") if "after_t" in request.query else self._t
        after_t = min(self._t, max(after_t, self._t - LONGEST_SOUND_S))
        end_t, sound = self._cutter.sound_since(after_t)
        return json_response({"end_t": end_t, "samples": sound.round(7).tolist()})

    def _present(self) -> tuple[Seen, Settings | None]:
        age = self._bed.given_age if self._bed else None
        return Seen(self._patient, age, self._visit), self._bed

    async def _serve_download(self, request: web.Request) -> web.StreamResponse:
        if self._bed is None:
            raise web.HTTPServiceUnavailable(text="The monitor is starting.")
        return await self._downloads.serve(request, self._bed)

    async def _serve_trends(self, request: web.Request) -> web.Response:
        end_t = _seconds(request, "end_t") if "end_t" in request.query else None
        span_s = int(request.match_info["span_s"])
        return json_response(await asyncio.to_thread(self._trends_over, span_s, end_t))

    def _trends_over(self, span_s: int, end_t: float | None) -> dict[str, Any]:
        trends, earlier = self._trends.over(span_s, end_t), self._timeline.earlier()
        span_t = trends["start_t"], trends["end_t"] + 1
        runs = [*((spell.start_t, spell.end_t) for spell in earlier.spells), (0.0, self._t)]
        return trends | {
            "runs": [self._timeline.moment(t, earlier) | {"end_t": last_t} for t, last_t in runs],
            "alarms": self._alarms.between(*span_t),
            "marks": self._past.marks(*span_t),
        }


def _seconds(request: web.Request, key: str) -> float:
    try:
        t = float(request.query.get(key, ""))
    except ValueError:
        t = math.nan
    if not abs(t) < 1e9:
        raise web.HTTPBadRequest(text=f"{key}: give the seconds from the start of this run")
    return t
