"""The patient's events, and the signal at any time. Earlier runs lie before this one's 0."""

import contextlib
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from device.clock import iso_8601
from device.messages import Vitals
from device.recorder.batches import STRIP_SIDE_S
from device.recorder.history import History, Run, joined
from device.web.strips import Strip, StripCutter
from device.wording.holter import EVENT_TITLES
from dsp.ecg.rhythm import BY_A_PERSON, Event, Rhythm
from dsp.errors import CardiopiError

MOST_EVENTS = 300  # Marks are counted apart, so that no flood of ectopy pushes one out.


class Past:
    """The live thread adds. The reading methods may wait for the disk, so others call them."""

    def __init__(self, recordings: Path | None, cutter: StripCutter) -> None:
        self.changes = 0
        self.vitals: Vitals | None = None
        self._recordings, self._cutter = recordings, cutter
        self._events: deque[Event] = deque(maxlen=MOST_EVENTS)
        self._marks: deque[Event] = deque(maxlen=MOST_EVENTS)
        self._ongoing: tuple[Event, ...] = ()
        self._reading = threading.Lock()
        self._earlier: list[Event] | None = None
        # Listed before this run's recorder has made its folder.
        self._earlier_runs = list(self._runs())

    def add(self, rhythm: Rhythm) -> None:
        for event in rhythm.events:
            (self._marks if event.kind in BY_A_PERSON else self._events).append(event)
        self.changes += bool(rhythm.events) or len(rhythm.ongoing) != len(self._ongoing)
        self._ongoing = rhythm.ongoing

    def events(self) -> list[dict[str, Any]]:
        """Newest first."""
        with self._reading, contextlib.suppress(OSError, CardiopiError):
            if self._earlier is None and self._began:
                self._earlier = [
                    replace(event, start_t=event.start_t + shift_s, end_t=event.end_t + shift_s)
                    for run, shift_s in self._placed_earlier_runs()
                    for event in _latest(run.events())
                ]
        ongoing = self._ongoing
        own = [*self._events.copy(), *self._marks.copy(), *ongoing]
        return [
            {
                "kind": event.kind,
                "title": EVENT_TITLES.get(event.kind, event.kind),
                "text": event.text,
                "t": event.start_t,
                "end_t": event.end_t,
                "time": self.time_at(event.start_t),
                "goes_on": any(e.kind == event.kind and e.end_t <= event.end_t for e in ongoing),
            }
            for event in reversed(_latest(joined([*(self._earlier or ()), *own])))
        ]

    def signal(self, t: float) -> Strip | None:
        """The minute around `t`, or as much of it as is kept."""
        start_t, end_t = t - STRIP_SIDE_S, t + STRIP_SIDE_S
        held = self._cutter.since(start_t)
        if held and (t >= held.end_t - STRIP_SIDE_S - 1 or held.start_t <= max(0.0, start_t)):
            return held
        with self._reading, contextlib.suppress(OSError, CardiopiError):
            earlier = {run.path for run in self._earlier_runs}
            own = [(run, 0.0) for run in self._runs() if run.path not in earlier]
            placed = own if t >= 0 else [p for p in self._placed_earlier_runs() if p[1] <= t]
            for run, shift_s in placed[-1:]:
                if stored := run.signal(start_t - shift_s, end_t - shift_s):
                    return Strip.of_stretch(stored).shifted(shift_s)
        return held if held and held.start_t <= t else None

    def time_at(self, t: float) -> str | None:
        began = self._began
        return iso_8601(began + timedelta(seconds=t)) if began else None

    @property
    def _began(self) -> datetime | None:
        vitals = self.vitals
        if vitals is None or vitals.time is None:
            return None
        return datetime.fromisoformat(vitals.time) - timedelta(seconds=vitals.t)

    def _runs(self) -> Iterator[Run]:
        with contextlib.suppress(OSError, CardiopiError):
            if self._recordings:
                patient = self.vitals.patient if self.vitals else None
                yield from History(self._recordings, patient).runs().values()

    def _placed_earlier_runs(self) -> list[tuple[Run, float]]:
        """Those of this patient that the clock can place, each with when it began."""
        began, own = self._began, {run.path for run in self._runs()}
        return [
            (run, (run.start_time - began).total_seconds())
            for run in self._earlier_runs
            if began and run.path in own and run.start_time and run.start_time < began
        ]


def _latest(events: list[Event]) -> list[Event]:
    marks = [event for event in events if event.kind in BY_A_PERSON][-MOST_EVENTS:]
    others = [event for event in events if event.kind not in BY_A_PERSON][-MOST_EVENTS:]
    return sorted(marks + others, key=lambda event: event.start_t)
