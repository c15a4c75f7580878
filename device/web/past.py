"""The patient's events, and the signal at any time of their stay."""

import contextlib
import threading
from collections import deque
from typing import Any

from device.recorder.batches import STRIP_SIDE_S
from device.recorder.history import joined
from device.recorder.timeline import Timeline
from device.web.page_timeline import READING_ERRORS, PageTimeline
from device.web.strips import Strip, StripCutter
from device.wording.holter import EVENT_TITLES
from dsp.ecg.rhythm import BY_A_PERSON, Event, Rhythm

MOST_EVENTS = 300  # Marks are counted apart, so that no flood of ectopy pushes one out.


class Past:
    """The live thread adds. The reading methods may wait for the disk, so others call them."""

    def __init__(self, timeline: PageTimeline, cutter: StripCutter) -> None:
        self.changes = 0
        self._timeline, self._cutter = timeline, cutter
        self._events: deque[Event] = deque(maxlen=MOST_EVENTS)
        self._marks: deque[Event] = deque(maxlen=MOST_EVENTS)
        self._ongoing: tuple[Event, ...] = ()
        self._reading = threading.Lock()
        self._earlier: tuple[int, list[Event]] = (-1, [])  # With the timeline's version.

    def add(self, rhythm: Rhythm) -> None:
        for event in rhythm.events:
            (self._marks if event.kind in BY_A_PERSON else self._events).append(event)
        self.changes += bool(rhythm.events) or len(rhythm.ongoing) != len(self._ongoing)
        self._ongoing = rhythm.ongoing

    def events(self) -> list[dict[str, Any]]:
        """Newest first."""
        ongoing, earlier = self._ongoing, self._timeline.earlier()
        own = joined([*self._events.copy(), *self._marks.copy(), *ongoing])
        return [
            {
                **self._shown(event, earlier),
                "goes_on": event.start_t >= 0
                and any(e.kind == event.kind and e.end_t <= event.end_t for e in ongoing),
            }
            for event in reversed(_latest([*self._earlier_events(), *own]))
        ]

    def marks(self, start_t: float, end_t: float) -> list[dict[str, Any]]:
        events, earlier = (*self._earlier_events(), *self._marks.copy()), self._timeline.earlier()
        inside = (e for e in events if e.kind in BY_A_PERSON and start_t <= e.start_t <= end_t)
        return [self._shown(event, earlier) for event in inside]

    def signal(self, t: float) -> Strip | None:
        """The minute around `t`, or as much of it as its run has kept."""
        start_t, end_t = t - STRIP_SIDE_S, t + STRIP_SIDE_S
        held = self._cutter.since(start_t) if t >= 0 else None
        if held and (t >= held.end_t - STRIP_SIDE_S - 1 or held.start_t <= max(0.0, start_t)):
            return held
        with self._reading, contextlib.suppress(*READING_ERRORS):
            if stored := self._timeline.whole().signal(t, start_t, end_t):
                return Strip.of_stretch(stored)
        return held if held and held.start_t <= t else None

    def next_signal_t(self, t: float, is_later: bool) -> float | None:
        """The nearest moment that has signal, from `t` on or up to it."""
        found_t = []
        if (held := self._cutter.since(0)) and (t >= 0 if is_later else held.start_t < t - 0.01):
            found_t.append(min(max(t, held.start_t), held.end_t))
        elif held and is_later:
            found_t.append(held.start_t)
        with self._reading, contextlib.suppress(*READING_ERRORS):
            stored_t = self._timeline.whole().next_signal_t(t, is_later)
            found_t += [] if stored_t is None else [stored_t]
        return min(found_t, key=lambda each: abs(each - t), default=None)

    def shown_strip(self, strip: Strip, t: float) -> dict[str, Any]:
        """`t` is the moment that was asked for."""
        start = self._timeline.moment(strip.start_t, self._timeline.earlier())
        marks = self.marks(strip.start_t, strip.end_t)
        return strip.as_json() | {
            "t": t,
            "start": start,
            "start_time": start["time"],
            "marks": marks,
        }

    def _shown(self, event: Event, earlier: Timeline) -> dict[str, Any]:
        return {
            "kind": event.kind,
            "title": EVENT_TITLES.get(event.kind, event.kind),
            "text": event.text,
            "end_t": event.end_t,
            **self._timeline.moment(event.start_t, earlier),
        }

    def _earlier_events(self) -> list[Event]:
        with self._reading, contextlib.suppress(*READING_ERRORS):
            if self._earlier[0] != (version := self._timeline.version):
                spells = self._timeline.earlier().spells
                events = [event for spell in spells for event in _latest(spell.events())]
                self._earlier = version, _latest(events)
        return self._earlier[1]


def _latest(events: list[Event]) -> list[Event]:
    marks = [event for event in events if event.kind in BY_A_PERSON][-MOST_EVENTS:]
    others = [event for event in events if event.kind not in BY_A_PERSON][-MOST_EVENTS:]
    return sorted(marks + others, key=lambda event: event.start_t)
