"""What a person says of a recording's beats and events, and the events that follow from it.

Far from anything that they changed, the events stay as they were found.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.beat_table import BeatRows
from dsp.ecg.rhythm import BY_A_PERSON, Event, EventKind
from dsp.signals import FloatArray
from models.rhythm.naming import PAUSE_S
from models.rhythm.statistics import HIDING_KINDS

# A small letter is a beat whose interval is not measured, which can only begin a pattern.
PATTERNS: dict[EventKind, bytes] = {
    "ventricular_run": rb"[Vv]V{2,}",
    "supraventricular_run": rb"[Ss]S{2,}",
    "bigeminy": rb"[VSvs](?:N[VS]){2,}",
    "trigeminy": rb"[VSvs](?:NN[VS]){2,}",
    "paced": rb"[Pp]P{2,}",
}
NEIGHBOUR_S, SAME_BEAT_S = 1.5, 0.1


class Ruling(NamedTuple):
    """There was such an event or, if it is struck, none that meets its span."""

    event: Event
    is_struck: bool


@dataclass(frozen=True, eq=False)
class Labels:
    start_t: float  # Outside this span, the person has said nothing.
    end_t: float
    beats: BeatRows
    changed_t: FloatArray  # Where a beat differs from what was found. All three are in order.
    moved_t: FloatArray  # Of those, where one was added or taken away.
    artefact_t: FloatArray  # Of those, where one may be hidden.
    rulings: Sequence[Ruling] = ()
    found: Sequence[Event] | None = None  # The events that the person saw, if those are known.

    def events(self, found: Sequence[Event] = ()) -> list[Event]:
        """`found` are those of an analysis, which count where the person saw none."""
        if self.found is not None:
            found = [*self.found, *(event for event in found if event.start_t >= self.end_t)]
        events = ruled([*found, *self._hidden_by_artefact()], self.rulings)
        hiding = _spans(event for event in events if event.kind in HIDING_KINDS)
        fresh = list(filter(self._is_touched, (*self._patterns(), *self._pauses(hiding))))
        kept = (event for event in events if not self._is_touched(event))
        return ruled([*kept, *fresh], self.rulings)

    @cached_property
    def stated(self) -> list[Event]:
        """Those that are known with no analysis."""
        return self.events()

    def spans(self, kind: EventKind) -> FloatArray:
        return _spans(event for event in self.stated if event.kind == kind)

    def struck(self, *kinds: EventKind) -> FloatArray:
        return _spans(e for e, is_struck in self.rulings if is_struck and e.kind in kinds)

    def settles(self, kind: EventKind) -> bool:
        return self.found is not None or any(event.kind == kind for event, _ in self.rulings)

    def _is_touched(self, event: Event) -> bool:
        if event.start_t < self.start_t - SAME_BEAT_S or event.end_t > self.end_t + SAME_BEAT_S:
            return False
        if event.kind == "pause":
            return has_any(self.moved_t, event.start_t - SAME_BEAT_S, event.end_t + SAME_BEAT_S)
        near = event.start_t - NEIGHBOUR_S, event.end_t + NEIGHBOUR_S
        return event.kind in PATTERNS and has_any(self.changed_t, *near)

    def _patterns(self) -> Iterator[Event]:
        letters, times_s = letters_of(self.beats), self.beats["t"]
        letters = np.where(np.isnan(self.beats["rr_s"]), np.char.lower(letters), letters)
        for kind, pattern in PATTERNS.items():
            for match in re.finditer(pattern, letters.tobytes()):
                yield _event(kind, times_s[match.start()], times_s[match.end() - 1])

    def _long_intervals(self) -> FloatArray:
        edges_t = np.r_[self.start_t, self.beats["t"], self.end_t]
        return np.column_stack((edges_t[:-1], edges_t[1:]))[np.diff(edges_t) >= PAUSE_S]

    def _hidden_by_artefact(self) -> Iterator[Event]:
        for start_t, end_t in self._long_intervals():
            if has_any(self.artefact_t, start_t, end_t):
                yield _event("unreadable", start_t, end_t)

    def _pauses(self, hiding: FloatArray) -> Iterator[Event]:
        for start_t, end_t in self._long_intervals():
            within = hiding[(hiding[:, 1] > start_t) & (hiding[:, 0] < end_t)]
            for from_t, to_t in np.r_[start_t, within.ravel(), end_t].reshape(-1, 2):
                if to_t - from_t >= PAUSE_S:
                    yield _event("pause", from_t, to_t)


def letters_of(beats: BeatRows) -> NDArray[np.bytes_]:
    """N, S, V, Q, or P for paced."""
    return np.where(beats["paced"], b"P", beats["label"])


def has_any(times_s: FloatArray, start_t: float, end_t: float) -> bool:
    return bool(times_s.searchsorted(start_t) < times_s.searchsorted(end_t, "right"))


def within(spans: FloatArray, times_s: FloatArray | float) -> NDArray[np.bool_]:
    return spans.ravel().searchsorted(times_s, "right") % 2 == 1


def ruled(events: Iterable[Event], rulings: Iterable[Ruling]) -> list[Event]:
    """In order, with those of one kind that overlap joined."""
    by_kind: dict[EventKind, list[Event]] = {}
    for event in events:
        by_kind.setdefault(event.kind, []).append(event)
    for event, is_struck in rulings:
        own = by_kind.get(event.kind, [])
        apart = (e for e in own if e.end_t <= event.start_t or e.start_t >= event.end_t)
        by_kind[event.kind] = list(apart) if is_struck else [*own, event]
    joined: list[Event] = []
    for kind, own in by_kind.items():
        for place, event in enumerate(sorted(own, key=lambda each: each.start_t)):
            if place and kind not in BY_A_PERSON and event.start_t < joined[-1].end_t:
                joined[-1] = replace(joined[-1], end_t=max(joined[-1].end_t, event.end_t))
            else:
                joined.append(event)
    return sorted(joined, key=lambda event: event.start_t)


def _spans(events: Iterable[Event]) -> FloatArray:
    alike = ruled((Event("unreadable", event.start_t, event.end_t) for event in events), ())
    return np.reshape([(event.start_t, event.end_t) for event in alike], (-1, 2))


def _event(kind: EventKind, start_t: float, end_t: float) -> Event:
    return Event(kind, round(float(start_t), 3), round(float(end_t), 3))
