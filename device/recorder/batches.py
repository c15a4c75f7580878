"""Sorts a few seconds of ticks and messages into the frames of each stream."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from device.messages import Alert, Audit, Finding, Settings, Vitals
from device.recorder import payloads
from device.recorder.frames import Frame
from device.recorder.layout import Stream
from device.recorder.witness import Note
from dsp.ecg.rhythm import BY_A_PERSON
from dsp.signals import NO_SAMPLES, TICKS_PER_S, Block
from dsp.tick import Tick

STRIP_SIDE_S = 30.0
PREROLL_S = 60.0  # More than one side, as a screening alert comes some time after its window.
CLOCK_JUMP = timedelta(seconds=0.5)  # Less is the jitter of reading two clocks.
CLOCK_REPEAT_S = 600.0  # Written again now and then, so that one damaged frame loses no date.

Recorded = Vitals | Alert | Finding | Settings | Audit


@dataclass
class Batch:
    ticks: list[Tick] = field(default_factory=list)
    messages: list[Recorded] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


class BatchSorter:
    """Signal near an alarm or a mark also goes to `strips`, where it outlasts the rest."""

    def __init__(self, sound: bool) -> None:
        self._sound = sound
        self._preroll: deque[tuple[float, Frame]] = deque()
        self._strip_until_t = -math.inf
        self._start_time: datetime | None = None
        self._clock_due_t = 0.0

    def push(self, batch: Batch) -> Iterator[tuple[Stream, Frame]]:
        for stretch in self._stretches(batch.ticks):
            frame = payloads.stretch_frame(stretch)
            yield "signal", frame
            if stretch.start_t < self._strip_until_t:
                yield "strips", frame
            else:
                self._preroll.append((stretch.end_t, frame))
                while self._preroll[0][0] < stretch.start_t - PREROLL_S:
                    self._preroll.popleft()
        yield from self._events(batch.ticks)
        yield from (("notes", payloads.note_frame(note)) for note in batch.notes)
        if vitals := [message for message in batch.messages if isinstance(message, Vitals)]:
            yield "trends", payloads.trends_frame(vitals)
        for message in batch.messages:
            yield from self._clock(message)
            if isinstance(message, Finding):
                yield "findings", payloads.message_frame(message)
            elif isinstance(message, Settings):
                yield "settings", payloads.message_frame(message)
            elif isinstance(message, Audit):
                yield "audit", payloads.message_frame(message)
            elif isinstance(message, Alert):
                yield "alerts", payloads.message_frame(message)
                if message.state == "raised":
                    yield from self._start_strip(message.t)

    def _events(self, ticks: list[Tick]) -> Iterator[tuple[Stream, Frame]]:
        """One that goes on is written again as it grows, since a run may end at any moment."""
        rhythms = [tick.rhythm for tick in ticks if tick.rhythm]
        over = [event for rhythm in rhythms for event in rhythm.events]
        if events := [*over, *(rhythms[-1].ongoing if rhythms else ())]:
            yield "events", payloads.events_frame(ticks[-1].t, events)
        for event in over:
            if event.kind in BY_A_PERSON:
                yield from self._start_strip(event.start_t)

    def _start_strip(self, t: float) -> Iterator[tuple[Stream, Frame]]:
        self._strip_until_t = max(self._strip_until_t, t + STRIP_SIDE_S)
        while self._preroll:
            end_t, frame = self._preroll.popleft()
            if end_t > t - STRIP_SIDE_S:
                yield "strips", frame

    def _clock(self, message: Recorded) -> Iterator[tuple[Stream, Frame]]:
        if message.time is None:
            return
        start_time = datetime.fromisoformat(message.time) - timedelta(seconds=message.t)
        if self._start_time is None or abs(start_time - self._start_time) > CLOCK_JUMP:
            self._start_time, self._clock_due_t = start_time, message.t
        if message.t >= self._clock_due_t:
            self._clock_due_t = message.t + CLOCK_REPEAT_S
            yield "clock", payloads.clock_frame(message.t, self._start_time)

    def _stretches(self, ticks: list[Tick]) -> Iterator[payloads.Stretch]:
        """One for each row of ticks that follow on and hold the same signals."""
        rows: dict[tuple[int, int, int], list[Tick]] = {}
        key = None
        for tick in ticks:
            sizes = len(tick.raw_ecg), len(tick.raw_pcg)
            # The last tick may be short, or empty and so begin where it ends.
            number = math.ceil(tick.t * TICKS_PER_S - 1e-6) - any(sizes)
            if key is None or (number - len(rows[key]), *sizes) != key:
                key = (number, *sizes)
            rows.setdefault(key, []).append(tick)
        for (number, ecg_count, pcg_count), row in rows.items():
            ecg = Block.join(*(tick.raw_ecg for tick in row))
            pcg = Block.join(*(tick.raw_pcg for tick in row)) if self._sound else NO_SAMPLES
            beats = tuple(beat for tick in row if tick.ecg for beat in tick.ecg.beats)
            resp = Block.join(*(tick.resp or NO_SAMPLES for tick in row))
            if ecg_count or (pcg_count and self._sound) or beats:
                start_t = number / TICKS_PER_S
                yield payloads.Stretch(
                    start_t, ecg, pcg, beats, resp, start_t - payloads.RESP_LAG_S
                )
