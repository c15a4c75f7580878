"""What the monitor said of a record. Every time in it counts from the record's start."""

import math
from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from device.alarms.course import courses_of
from device.messages import Active, Alert, Message, Priority, Vitals
from device.sink import Sink
from dsp.ecg.beats import Beat
from dsp.ecg.rhythm import Event
from dsp.scoring.annotations import Span
from dsp.signals import FloatArray
from dsp.tick import Tick


class Alarm(NamedTuple):
    raised: Alert
    end_t: float  # Infinite if it was never cleared.


def alarms_in(alerts: Iterable[Alert], kinds: Container[str] | None = None) -> list[Alarm]:
    return [
        Alarm(course.raised, course.cleared.t if course.cleared else math.inf)
        for course in courses_of(alerts)
        if kinds is None or course.raised.kind in kinds
    ]


def in_force(alarms: Iterable[Alarm], times_s: FloatArray) -> NDArray[np.bool_]:
    is_on = np.zeros(len(times_s), dtype=bool)
    for raised, end_t in alarms:
        is_on |= (times_s >= raised.t) & (times_s < end_t)
    return is_on


@dataclass
class Played(Sink):
    offset_s: float = 0.0  # Of the present run.
    duration_s: float = 0.0
    alerts: list[Alert] = field(default_factory=list)
    rates_bpm: list[tuple[float, float | None]] = field(default_factory=list)
    sounds: list[tuple[float, Priority | None]] = field(default_factory=list)  # Each change.
    beats: list[Beat] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    stops: list[Span] = field(default_factory=list)  # In which nothing was monitored.
    problems: list[tuple[float, str]] = field(default_factory=list)  # Each fails the case.

    @property
    def alarms(self) -> list[Alarm]:
        """None is in force while the monitor is down."""
        return [
            Alarm(raised, min([end_t, *(t for t, _ in self.stops if t >= raised.t)]))
            for raised, end_t in alarms_in(self.alerts)
        ]

    def on_tick(self, tick: Tick) -> None:
        offset_s = self.offset_s
        if tick.ecg and tick.ecg.beats:
            self.beats += [replace(beat, t=beat.t + offset_s) for beat in tick.ecg.beats]
        for event in tick.rhythm.events if tick.rhythm else ():
            self.events.append(
                replace(event, start_t=event.start_t + offset_s, end_t=event.end_t + offset_s)
            )

    def on_message(self, message: Message) -> None:
        t = round(message.t + self.offset_s, 3)
        if isinstance(message, Vitals):
            self.rates_bpm.append((t, message.heart_rate_bpm))
        elif isinstance(message, Alert):
            onset_t = round(message.onset_t + self.offset_s, 3)
            self.alerts.append(message.model_copy(update={"t": t, "onset_t": onset_t}))
        elif isinstance(message, Active):
            self.note_sound(t, message.sounding)

    def note_sound(self, t: float, priority: Priority | None) -> None:
        if not self.sounds or self.sounds[-1][1] != priority:
            self.sounds.append((t, priority))
