"""What the ward page knows of every device on a broker."""

import contextlib
import logging
import math
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from aiohttp import web

from device.messages import (
    PRIORITIES,
    Active,
    Alert,
    Message,
    Priority,
    Settings,
    Status,
    Strip,
    Vitals,
    Waveform,
)
from device.web.server import json_response
from device.web.shown import shown_alert
from device.web.ward_traces import Trace
from device.wording.alarms import alarm_title
from device.wording.text import LONGEST_TEXT

log = logging.getLogger(__name__)

STALE_AFTER_S = 3.0  # Vitals come each second, and one may be lost.
MOST_DEVICES = 2000
MOST_ALARMS_PER_DEVICE = 20
KEPT_EVENTS = 2000  # A browser that is further behind than this misses the oldest.
FIRST_EVENTS = 100
STRIPS_PER_DEVICE, MOST_STRIP_SAMPLES = 5, 5000  # About 25 kB a device.

PAGE_URL = re.compile(r"https?://[A-Za-z0-9.:\[\]_-]{1,260}/")  # A bed may name any link.


@dataclass
class _Bed:
    online: bool | None = None  # None until the broker has said.
    vitals: dict[str, Any] | None = None
    heard_s: float = -math.inf
    alerts: list[dict[str, Any]] = field(default_factory=list)
    silenced: bool = False
    sounding: Priority | None = None
    patient: int | None = None
    strips: dict[str, tuple[Strip, Any]] = field(default_factory=dict)  # Its samples are apart.
    settings: dict[str, Any] = field(default_factory=dict)
    trace: Trace | None = None

    def note(self, settings: Settings) -> None:
        is_page = PAGE_URL.fullmatch(settings.page_url or "")
        self.settings = {
            "label": settings.label[:LONGEST_TEXT],
            "off": [alarm_title(kind) for kind in settings.off[:MOST_ALARMS_PER_DEVICE]],
            "page_url": settings.page_url if is_page else None,
        }

    def take(self, active: Active) -> None:
        alerts = sorted([*active.alerts, *reversed(active.latched)], key=_urgency)
        self.alerts = [shown_alert(alert) for alert in alerts[:MOST_ALARMS_PER_DEVICE]]
        self.silenced = active.silenced_until_t is not None and not active.sounding
        self.sounding, self.patient = active.sounding, active.patient

    def keep(self, strip: Strip) -> None:
        samples_mv = np.array(strip.samples[-MOST_STRIP_SAMPLES:], dtype=float).clip(-1000, 1000)
        self.strips[strip.episode] = (
            strip.model_copy(update={"samples": []}),
            samples_mv.astype(np.float16),
        )
        if len(self.strips) > STRIPS_PER_DEVICE:
            del self.strips[next(iter(self.strips))]

    def tile(self, now_s: float) -> dict[str, Any]:
        is_live = self.online is not False and now_s - self.heard_s < STALE_AFTER_S
        return {
            "state": "live" if is_live else "offline" if self.online is False else "silent",
            "vitals": self.vitals if is_live else None,
            "alerts": self.alerts,
            "silenced": self.silenced,
            "sounding": self.sounding,
            "patient": self.patient,
            "has_trace": self.trace is not None,
            **self.settings,
        }


class Ward:
    """The subscriber's thread writes and the server's reads.

    A tile's alarms come from `active` alone: after an outage `alert` replays what is long over.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._connected = False
        self._is_full = False
        self._beds: dict[str, _Bed] = {}
        self._events: deque[dict[str, Any]] = deque(maxlen=KEPT_EVENTS)
        self._event_count = 0
        self.routes = [
            web.get("/api/strip", self._serve_strip),
            web.get("/api/traces", self._serve_traces),
        ]

    def on_connection(self, connected: bool) -> None:
        with self._lock:
            self._connected = connected
            if not connected:
                for bed in self._beds.values():
                    bed.online, bed.heard_s = None, -math.inf

    def on_message(self, message: Message) -> None:
        with self._lock:
            if isinstance(message, Alert):
                self._event_count += 1
                self._events.append(shown_alert(message) | {"device": message.device})
            if (bed := self._bed(message.device)) is None:
                return
            match message:
                case Status():
                    bed.online = message.state == "online"
                case Vitals():
                    bed.heard_s = self._clock()
                    bed.vitals = message.model_dump(
                        include={
                            "heart_rate_bpm",
                            "heart_rate_source",
                            "ecg_quality",
                            "pcg_quality",
                            "rhythm",
                        }
                    ) | {"rhythm_words": (message.rhythm_words or "")[:LONGEST_TEXT]}
                case Settings():
                    bed.note(message)
                case Waveform(signal="ecg"):
                    bed.trace = bed.trace or Trace()
                    bed.trace.add(message, self._clock())
                case Active():
                    bed.take(message)
                case Strip():
                    bed.keep(message)

    def frames(self) -> Iterator[dict[str, Any]]:
        """The tiles that changed and the alerts that came since this viewer's last frame."""
        sent: dict[str, dict[str, Any]] = {}
        sent_events = max(0, self._event_count - FIRST_EVENTS)
        while True:
            with self._lock:
                now_s = self._clock()
                tiles = {device: bed.tile(now_s) for device, bed in self._beds.items()}
                new_events, sent_events = self._event_count - sent_events, self._event_count
                events = list(self._events)[-new_events:] if new_events else []
                frame = {"broker": self._connected, "full": self._is_full, "events": events}
            changed = [{"device": d, **tile} for d, tile in tiles.items() if sent.get(d) != tile]
            sent = tiles
            yield frame | {"tiles": changed}

    async def _serve_traces(self, request: web.Request) -> web.Response:
        with self._lock:
            beds = [self._beds.get(device) for device in request.query.getall("device", [])]
            traces = [bed and bed.trace and bed.trace.shown(self._clock()) for bed in beds]
        return json_response(traces)

    async def _serve_strip(self, request: web.Request) -> web.Response:
        with self._lock, contextlib.suppress(KeyError):
            strip, samples_mv = self._beds[request.query["device"]].strips[request.query["episode"]]
            ecg = samples_mv.astype(float).round(3).tolist()
            return json_response({"rate_hz": strip.rate_hz, "band_hz": strip.band_hz, "ecg": ecg})
        raise web.HTTPNotFound(text="The ward has no strip of this alarm. The bedside may have it.")

    def _bed(self, device: str) -> _Bed | None:
        if device not in self._beds and len(self._beds) < MOST_DEVICES:
            self._beds[device] = _Bed()
        elif device not in self._beds and not self._is_full:
            self._is_full = True
            log.warning("more than %d devices: the rest get no tile", MOST_DEVICES)
        return self._beds.get(device)


def _urgency(alert: Alert) -> tuple[int, int]:
    """What goes on now leads what has ended, even when it is acknowledged."""
    states = ("raised", "acknowledged", "cleared")
    return PRIORITIES.index(alert.priority), states.index(alert.state)
