"""A bedside page with a real alarm board behind it, and a signal that the test makes up."""

import contextlib
import http.client
import json
import threading
from typing import NamedTuple

import numpy as np

from device.alarms.board import AlarmBoard
from device.alarms.rule import Condition
from device.config import Config
from device.messages import Finding
from device.origin import Origin
from device.patient import Patient
from device.reporters.vitals import VitalsReporter
from device.web.bedside import BedsidePage
from device.web.settings import WebSettings
from dsp.ecg.beats import Beat, EcgTick
from dsp.ecg.heart import Heart
from dsp.pcg.sounds import PcgTick, Sound
from dsp.signals import Block, Flag
from dsp.tick import Tick
from tests.support.waiting import repeating

JSON = {"Content-Type": "application/json"}
MARKUP = "<img src=x onerror=alert(1)>"


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        assert self.status == 200, self.text
        return json.loads(self.text)


def tick_number(number, rate_bpm=60.0, pcg_reason=None):
    """A complex of 1 mV and an S1 in the first tick of each second."""
    t, has_beat = number / 5, number % 5 == 1
    ecg_mv, pcg = np.zeros(50), np.zeros(400)
    ecg_mv[13:38], pcg[200:280] = has_beat * np.hanning(25), -0.25 * has_beat
    beats = (Beat(t - 0.1, "N", 1.0),) * has_beat
    sounds = (Sound("S1", t - 0.1, t - 0.06),) * has_beat
    return Tick(
        t,
        EcgTick(ecg_mv, Flag.OK, "good", beats, rate_bpm, Heart()),
        PcgTick(pcg, Flag.OK, "poor" if pcg_reason else "good", pcg_reason, sounds),
        Block.of(ecg_mv),
        Block.of(pcg),
    )


def finding(method, label, t=20.0, validated=True, **fields):
    score = None if label == "unknown" else 0.5
    header = {"device": "bed-1", "t": t, "time": None, "id": method, "features": {}}
    return Finding(**header | fields, method=method, label=label, score=score, validated=validated)


class Bed:
    def __init__(
        self, state_dir=None, sinks=(), run="run", clock=lambda t: None, patient=None, **web
    ):
        self.commands = []
        self.signal = {}  # For tick_number.
        config = Config(state_dir=state_dir, web=WebSettings(**{"http": "127.0.0.1:0"} | web))
        self.page = BedsidePage(config.web, config.state_dir, self.commands.append)
        self.url, self.address = self.page.server.url, self.page.server.address
        origin = Origin("bed-1", run, clock, (patient := patient or Patient()).number)
        self.board, self._vitals = AlarmBoard(origin), VitalsReporter(origin)
        self._sinks = [*sinks, self.page]
        self._ticks = 0
        self._lock = threading.RLock()
        self.page.on_patient(patient)
        self.page.on_message(patient.settings(origin.header(0), config.limits, None))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for sink in self._sinks:
            sink.close()

    @property
    def t(self):
        return self._ticks / 5

    def advance(self, seconds):
        with self._lock:
            for _ in range(round(seconds * 5)):
                self._ticks += 1
                tick = tick_number(self._ticks, **self.signal)
                for sink in self._sinks:
                    sink.on_tick(tick)
                self.tell(*filter(None, [self._vitals.push(tick)]))

    def running(self):
        self.advance(2)
        return repeating(0.2, lambda: self.advance(0.2))

    def alarm(self, kind, priority="high", message="Look at the patient"):
        with self._lock:
            self.board.hold(kind, kind, priority, Condition(self.t - 1, message), self.t)
            self.tell()

    def change(self, action, *arguments, **evidence):
        """Clear, acknowledge or silence on the board."""
        with self._lock:
            getattr(self.board, action)(*arguments, self.t, **evidence)
            self.tell()

    def tell(self, *messages):
        with self._lock:
            for message in (*self.board.take_news(self.t), *messages):
                for sink in self._sinks:
                    sink.on_message(message)

    def request(self, path, body=None, headers=None):
        with contextlib.closing(http.client.HTTPConnection(*self.address, timeout=60)) as link:
            link.request("GET" if body is None else "POST", path, body, headers or {})
            response = link.getresponse()
            text = "" if response.status == 101 else response.read().decode()
            return Answer(response.status, response.headers, text)
