"""What the ward page knows of every device on a broker."""

import asyncio
import contextlib
import math
import re
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from aiohttp import web

from device.clock import iso_8601
from device.fleet.ledger import Ledger
from device.fleet.roster import Bed, Roster
from device.fleet.settings import NotifySettings
from device.messages import PRIORITIES, Alert, Message, Status, Strip, Vitals, Waveform
from device.web.server import json_response
from device.web.shown import shown_alert
from device.web.ward_alarms import STATES, WardAlarms
from device.web.ward_traces import Trace
from device.wording.alarms import alarm_title
from device.wording.text import LONGEST_TEXT

STALE_AFTER_S = 3.0  # Vitals come each second, and one may be lost.
STARTING_S = 3.0  # So long may the first connection and the first word of a bed take.
MOST_ALARMS_PER_DEVICE = 20
SHOWN_VITALS = {"heart_rate_bpm", "heart_rate_source", "ecg_quality", "pcg_quality", "rhythm"}
NO_BEDS = (
    "No bed is being watched. No device has reported, "
    "or the broker’s access list does not let this account read them."
)

PAGE_URL = re.compile(r"https?://[A-Za-z0-9.:\[\]_-]{1,260}/")  # A bed may name any link.


@dataclass
class _Present:
    """What is not worth remembering of a bed."""

    online: bool | None = None  # None until the broker has said.
    vitals: dict[str, Any] | None = None
    heard_s: float = -math.inf
    trace: Trace | None = None
    known: dict[str, Any] = field(default_factory=dict)  # The Bed, as its tile shows it.


class Ward:
    """The subscribers' threads write and the server's reads.

    A tile's alarms come from `active` alone: after an outage `alert` replays what is long over.
    """

    def __init__(
        self, ledger: Ledger, settings: NotifySettings, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._ledger, self._settings, self._clock = ledger, settings, clock
        self._lock = threading.Lock()
        self._began_s = clock()
        self._broker_trouble: str | None = "it has not answered yet"
        self._roster, self._alarms = Roster(ledger), WardAlarms(ledger)
        self._present: defaultdict[str, _Present] = defaultdict(_Present)
        self.routes = [
            web.get("/api/strip", self._serve_strip),
            web.get("/api/traces", self._serve_traces),
            web.post("/api/{action:seen|remove}", self._obey),
        ]

    def on_trouble(self, cause: str | None) -> None:
        with self._lock:
            self._broker_trouble = cause
            for present in self._present.values() if cause else ():
                present.online, present.heard_s = None, -math.inf

    def on_retained(self, message: Message) -> None:
        self.on_message(message, is_retained=True)

    def on_message(self, message: Message, is_retained: bool = False) -> None:
        with self._lock:
            bed = self._roster.take(message, is_retained, time.time())
            if isinstance(message, Alert):
                settings = bed.settings if bed else None
                is_theirs = settings and settings.patient == message.patient
                self._alarms.add(message, _label_of(bed) if bed and is_theirs else "")
            if bed is None:
                return
            present = self._present[message.device]
            match message:
                case Status():
                    present.online = message.state == "online"
                case Vitals() if not is_retained:
                    words = (message.rhythm_words or "")[:LONGEST_TEXT]
                    present.vitals = message.model_dump(include=SHOWN_VITALS)
                    present.vitals["rhythm_words"], present.heard_s = words, self._clock()
                case Waveform(signal="ecg"):
                    present.trace = present.trace or Trace()
                    present.trace.add(message, self._clock())
                case Strip():
                    self._alarms.keep(message)
                case _ if message.retained:
                    present.known = {}

    def frames(self) -> Iterator[dict[str, Any]]:
        """The tiles and the alarms that have changed or gone since this viewer's last frame."""
        sent_tiles: dict[str, dict[str, Any]] = {}
        sent_events: dict[str, dict[str, Any]] = {}
        while True:
            with self._lock:
                beds = self._roster.beds.items()
                tiles = {name: self._tile(name, bed) for name, bed in beds if not bed.is_removed}
                events = dict(self._alarms.shown)
            yield {
                "troubles": self._troubles(has_beds=bool(tiles)),
                "damage": self._ledger.damage,
                "tiles": [tile for name, tile in tiles.items() if sent_tiles.get(name) != tile],
                "events": [e for key, e in events.items() if sent_events.get(key) is not e],
                "removed": list(sent_tiles.keys() - tiles.keys()),
                "dropped": list(sent_events.keys() - events.keys()),
            }
            sent_tiles, sent_events = tiles, events

    def _troubles(self, has_beds: bool) -> list[str]:
        troubles = []
        if self._clock() - self._began_s > STARTING_S:
            if cause := self._broker_trouble:
                troubles.append(f"Nothing here is live. There is no link to the broker: {cause}.")
            elif not has_beds:
                troubles.append(NO_BEDS)
        troubles += ["Too many devices: some have no tile."] * self._roster.is_full
        return troubles + [f"{fault}." for fault in (self._ledger.fault,) if fault]

    def _tile(self, device: str, bed: Bed) -> dict[str, Any]:
        present = self._present[device]
        present.known = present.known or _known_of(device, bed)
        if self._is_live(device):
            live = {"state": "live", "vitals": present.vitals, "has_trace": bool(present.trace)}
            return present.known | live
        is_worn, allowed_s = bed.profile == "ambulatory", self._settings.silent_ambulatory_s
        is_expected = is_worn and bed.silent_s(time.time()) < allowed_s
        is_starting = self._clock() - self._began_s <= STARTING_S
        return present.known | {
            "state": "away" if is_worn else "offline" if present.online is False else "silent",
            "vitals": None,
            "contact": bed.contact_s and iso_8601(datetime.fromtimestamp(bed.contact_s, UTC)),
            "is_missed": not (is_expected or is_starting or bed.is_loss_known),
        }

    def _is_live(self, device: str) -> bool:
        present = self._present[device]
        return present.online is not False and self._clock() - present.heard_s < STALE_AFTER_S

    async def _obey(self, request: web.Request) -> web.Response:
        """With no device, it is the damage that a person has seen."""
        device = request.query.get("device")
        with self._lock:
            if device is None:
                self._ledger.damage = None
            elif (bed := self._roster.beds.get(device)) is None or self._is_live(device):
                raise web.HTTPConflict(text="That bed is not out of reach.")
            else:
                bed.is_loss_known = True
                bed.is_removed |= request.match_info["action"] == "remove"
                self._roster.save(device)
        return json_response({})

    async def _serve_traces(self, request: web.Request) -> web.Response:
        with self._lock:
            beds = [self._present.get(device) for device in request.query.getall("device", [])]
            traces = [bed and bed.trace and bed.trace.shown(self._clock()) for bed in beds]
        return json_response(traces)

    async def _serve_strip(self, request: web.Request) -> web.Response:
        with contextlib.suppress(KeyError, ValueError):
            names = request.query["device"], request.query["episode"]
            if strip := await asyncio.to_thread(self._alarms.strip, *names):
                scale = {"rate_hz": strip.rate_hz, "band_hz": strip.band_hz}
                return json_response(scale | {"ecg": strip.samples})
        raise web.HTTPNotFound(text="The ward has no strip of this alarm. The bedside may have it.")


def _label_of(bed: Bed) -> str:
    return bed.settings.label[:LONGEST_TEXT] if bed.settings else ""


def _known_of(device: str, bed: Bed) -> dict[str, Any]:
    active, settings, health = bed.active, bed.settings, bed.health
    alerts = sorted([*active.alerts, *reversed(active.latched)], key=_urgency) if active else []
    page_url = settings and PAGE_URL.fullmatch(settings.page_url or "")
    off = settings.off[:MOST_ALARMS_PER_DEVICE] if settings else []
    return {
        "device": device,
        "alerts": [shown_alert(alert) for alert in alerts[:MOST_ALARMS_PER_DEVICE]],
        "silenced": bool(active and active.silenced_until_t is not None and not active.sounding),
        "sounding": active and active.sounding,
        "patient": active and active.patient,
        "label": _label_of(bed),
        "off": [alarm_title(kind) for kind in off],
        "page_url": page_url and page_url[0],
        "is_worn": bed.profile == "ambulatory",
        "battery_percent": health and health.battery_percent,
        "backlog": health and health.backlog,
    }


def _urgency(alert: Alert) -> tuple[int, int]:
    """What goes on now leads what has ended, even when it is acknowledged."""
    return PRIORITIES.index(alert.priority), STATES.index(alert.state)
