"""What the review page asks for and does."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from aiohttp import web
from pydantic import ValidationError

from device.review.actions import ACTION, AddBeat
from device.review.corrections import Corrections, milliseconds
from device.review.groups import groups_of
from device.review.journal import Journal
from device.review.trace import Trace
from device.web.server import json_response
from device.web.strips import Strip
from device.wording.holter import EVENT_TITLES, describe_tally, length_of
from device.wording.times import Moments
from dsp.ecg.beat_table import BeatTable
from dsp.ecg.rhythm import BY_A_PERSON, Event
from dsp.errors import CardiopiError, InputError
from dsp.signals import ECG_RATE_HZ
from models.rhythm.statistics import Tallier

LARGEST_ACTION_BYTES = 32 << 20  # Every beat of a fortnight.
SIDE_S, SNAP_S = 30.0, 0.05


class ReviewPage:
    def __init__(
        self,
        title: str,
        corrections: Corrections,
        journal: Journal,
        trace: Trace,
        moments: Moments,
        report_of: Callable[[Corrections], bytes],
    ) -> None:
        self._title, self._moments, self._report_of = title, moments, report_of
        self._corrections, self._journal, self._trace = corrections, journal, trace
        found = Corrections(corrections.found, corrections.events, corrections.duration_s)
        self._groups = groups_of(found.found, found.letters, trace)
        self._reporting = asyncio.Lock()
        self.routes = [
            web.get("/api/review", self._serve_review),
            web.get("/api/groups", self._serve_groups),
            web.get("/api/signal", self._serve_signal),
            web.get("/api/download/report", self._serve_report),
            web.post("/api/action", self._act),
        ]

    async def _serve_groups(self, _request: web.Request) -> web.Response:
        kinds = {kind: title for kind, title in EVENT_TITLES.items() if kind not in BY_A_PERSON}
        return json_response({"title": self._title, "groups": self._groups.shown, "kinds": kinds})

    async def _serve_review(self, _request: web.Request) -> web.Response:
        return json_response(self._state())

    async def _act(self, request: web.Request) -> web.Response:
        try:
            action = ACTION.validate_json(await request.read())
            if isinstance(action, AddBeat):
                action = AddBeat(t_ms=self._peak_ms_near(action.t_ms / 1000))
            self._corrections.check(action)
            corrections = self._corrections.after(action)
            self._journal.add(action)
        except ValidationError as error:
            first = error.errors()[0]
            where = str(first["loc"][-1]).replace("_", " ") if first["loc"] else "action"
            raise web.HTTPBadRequest(text=f"Not saved. {where}: {first['msg']}") from None
        except InputError as error:
            raise web.HTTPBadRequest(text=f"Not saved: {error}") from None
        except CardiopiError as error:
            raise web.HTTPInsufficientStorage(text=f"Not saved: {error}") from None
        self._corrections = corrections
        return json_response(self._state())

    async def _serve_report(self, _request: web.Request) -> web.Response:
        async with self._reporting:
            try:
                content = await asyncio.to_thread(self._report_of, self._corrections)
            except CardiopiError as error:
                raise web.HTTPServiceUnavailable(text=str(error)) from None
        headers = {"Content-Disposition": 'attachment; filename="holter-report.pdf"'}
        return web.Response(body=content, content_type="application/pdf", headers=headers)

    async def _serve_signal(self, request: web.Request) -> web.Response:
        try:
            t: float | None = float(request.query["t"])
        except (KeyError, ValueError):
            t = None
        if t is None or not math.isfinite(t):
            raise web.HTTPBadRequest(text="t must be a number of seconds.")
        if way := request.query.get("way"):
            t = self._trace.nearest_t(t, way == "later")
        if t is None or not 0 <= t <= self._corrections.duration_s + 1:
            raise web.HTTPNotFound(text="The recording ends here.")
        start_t, ecg_mv = self._trace.between(t - SIDE_S, t + SIDE_S)
        end_t = start_t + len(ecg_mv) / ECG_RATE_HZ
        times_s, letters = self._corrections.times_ms / 1000, self._corrections.letters
        own = slice(*times_s.searchsorted((start_t, end_t)))
        clock = self._moments.clock(start_t)
        start = {"t": start_t, "run_t": start_t, "time": clock and clock.isoformat()}
        marks = [
            {"t": event.start_t, "title": EVENT_TITLES[event.kind], "text": event.text}
            for event in self._corrections.events
            if event.kind in BY_A_PERSON and start_t <= event.start_t <= end_t
        ]
        beats = zip(times_s[own].tolist(), letters[own].tobytes().decode(), strict=True)
        strip = Strip(start_t, end_t, ecg_mv.astype(np.float16), None, ()).as_json()
        strip |= {"t": t, "start": start, "start_time": start["time"], "marks": marks}
        return json_response(strip | {"beats": [{"t": at, "label": label} for at, label in beats]})

    def _peak_ms_near(self, t: float) -> int:
        start_t, ecg_mv = self._trace.between(t - SNAP_S, t + SNAP_S)
        if np.isnan(ecg_mv).all():
            raise InputError("There is no signal there.")
        return round(1000 * (start_t + np.nanargmax(np.abs(ecg_mv)) / ECG_RATE_HZ))

    def _state(self) -> dict[str, Any]:
        corrections = self._corrections
        labels, times_ms = corrections.labels, corrections.times_ms
        tallier = Tallier(BeatTable.of_rows(labels.beats), labels.stated, True, is_reviewed=True)
        tally = tallier.tally(0.0, corrections.duration_s)
        groups, rr_ms = np.full(len(times_ms), -1), np.zeros(len(times_ms), int)
        groups[times_ms.searchsorted(milliseconds(corrections.found))] = self._groups.numbers
        measured_ms = np.nan_to_num(1000 * labels.beats["rr_s"]).round()
        rr_ms[times_ms.searchsorted(milliseconds(labels.beats))] = measured_ms
        return {
            "beats_ms": times_ms.tolist(),
            "labels": corrections.letters.tobytes().decode(),
            "groups": groups.tolist(),
            "rr_ms": rr_ms.tolist(),
            "events": [self._shown(e) for e in labels.stated if e.kind != "relearn"],
            "tally": tally,
            "facts": describe_tally(tally, self._moments),
            "corrections": len(corrections.made),
            "details": corrections.details,
        }

    def _shown(self, event: Event) -> dict[str, Any]:
        return asdict(event) | {
            "title": EVENT_TITLES[event.kind],
            "at": self._moments.at(event.start_t),
            "length": "" if event.kind in BY_A_PERSON else length_of(event),
            "is_accepted": self._corrections.is_accepted(event),
        }
