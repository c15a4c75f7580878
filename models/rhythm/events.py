"""Gathers sightings of each kind of event into spans that never overlap."""

import math
from typing import NamedTuple

from dsp.ecg.rhythm import Event, EventKind


class _Manner(NamedTuple):
    joined_s: float  # Sightings this near each other are one event.
    awaited_s: float  # So long after its end, no sighting can still extend it.
    shortest_s: float
    hidden_s: float = 0.0  # Unreadable signal within it is no end of it, for so long.


MANNERS: dict[EventKind, _Manner] = {
    "atrial_fibrillation": _Manner(0.0, 0.0, 0.0),
    "bigeminy": _Manner(0.0, 5.0, 0.0),
    "blocked_p_waves": _Manner(5.0, 9.0, 0.0),
    "compressions": _Manner(2.0, 9.0, 0.0),
    "paced": _Manner(2.0, 7.0, 0.0),
    "pause": _Manner(-0.01, 0.0, 0.0),  # Two pauses may share a beat.
    "supraventricular_run": _Manner(0.0, 2.0, 0.0),
    "trigeminy": _Manner(0.0, 7.0, 0.0),
    "unreadable": _Manner(1.0, 2.5, 1.0),
    "ventricular_fibrillation": _Manner(2.0, 9.0, 2.0, hidden_s=6.0),
    "ventricular_run": _Manner(0.0, 4.0, 0.0),
}


class EventLog:
    def __init__(self) -> None:
        self._open: dict[EventKind, tuple[float, float]] = {}
        self._closed_t: dict[EventKind, float] = {}
        self._over: list[Event] = []
        self.seen_t: dict[EventKind, float] = {}  # Where each kind was last seen to go on.

    def sight(self, kind: EventKind, start_t: float, end_t: float) -> None:
        manner, seen_t = MANNERS[kind], self.seen_t.get(kind, -math.inf)
        if seen_t < self.seen_t.get("unreadable", 0.0) and start_t < seen_t + manner.hidden_s:
            start_t = min(start_t, seen_t)
        self.seen_t[kind] = end_t
        if span := self._open.get(kind):
            if start_t <= span[1] + manner.joined_s:
                start_t, end_t = min(start_t, span[0]), max(end_t, span[1])
            else:
                self._close(kind)
        self._open[kind] = (max(start_t, self._closed_t.get(kind, 0.0)), end_t)

    def note(self, kind: EventKind, t: float, text: str | None = None) -> None:
        """What a person did."""
        self._over.append(Event(kind, round(t, 3), round(t, 3), text))

    def open_spans(self) -> list[Event]:
        """The events that may still grow, as far as they have come."""
        spans = self._open.items()
        return [Event(k, *span) for k, span in spans if span[1] - span[0] > MANNERS[k].shortest_s]

    def take_over(self, known_t: float, last: bool) -> tuple[Event, ...]:
        """Return the events that are now known to be over."""
        if not (self._open or self._over):
            return ()
        for kind, (_, end_t) in list(self._open.items()):
            if last or known_t - end_t >= MANNERS[kind].awaited_s:
                self._close(kind)
        over = tuple(self._over)
        self._over.clear()
        return over

    def _close(self, kind: EventKind) -> None:
        start_t, end_t = self._open.pop(kind)
        if end_t - start_t > MANNERS[kind].shortest_s:
            self._closed_t[kind] = end_t
            self._over.append(Event(kind, round(float(start_t), 3), round(float(end_t), 3)))
