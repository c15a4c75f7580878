"""Reads back what was recorded. Safe beside a running Recorder, from any thread or process."""

import heapq
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from device.alarms.course import courses_of
from device.clock import recorded_clock
from device.messages import Alert, Audit, Finding, Settings
from device.recorder import layout, payloads
from device.recorder.batches import STRIP_SIDE_S
from device.recorder.frames import Contents, Frame, read_frames
from device.recorder.layout import Stream
from device.recorder.payloads import Stretch, Trend
from device.recorder.witness import Note
from dsp.ecg.rhythm import Event
from dsp.errors import InputError
from dsp.signals import ECG_RATE_HZ, NO_SAMPLES, PCG_RATE_HZ, RESP_RATE_HZ, Block

FRAME_REACH_S = 10.0  # No frame holds a sample or a beat further than this from its own time.


class Run:
    """One spell of monitoring. Its times count from its own start."""

    def __init__(self, path: Path, unrecorded: Sequence[Alert] = ()) -> None:
        """`unrecorded` are alerts of it that were kept elsewhere, and its files may lack."""
        self.path, self._unrecorded = path, unrecorded

    @cached_property
    def start_time(self) -> datetime | None:
        """By the last reading of the clock, so one that was set late dates the whole run."""
        if readings := list(self._frames("clock")):
            return payloads.start_time_of(readings[-1])
        for alert in reversed(self._unrecorded):
            if alert.time:
                return datetime.fromisoformat(alert.time) - timedelta(seconds=alert.t)
        return None

    @cached_property
    def end_t(self) -> float:
        """The last moment of which anything was stored when this was first asked."""
        times_t = [0.0, *(alert.t for alert in self._unrecorded)]
        for stream, file in {each.stream: each for each in layout.files_of(self.path)}.items():
            for frame in _frames_in(file.path)[-1:]:
                if stream in ("signal", "strips"):
                    times_t.append(payloads.stretch_of(frame).end_t)
                else:
                    times_t.append(
                        (payloads.trends_of(frame)[-1] if stream == "trends" else frame).t
                    )
        return max(times_t)

    def time_at(self, t: float) -> datetime | None:
        return self.start_time + timedelta(seconds=t) if self.start_time else None

    def alerts(self) -> list[Alert]:
        recorded = (Alert(**fields) for fields in self._messages("alerts"))
        alerts = {alert.id: alert for alert in recorded}
        return list((alerts | {a.id: a for a in self._unrecorded if a.id not in alerts}).values())

    def notes(self) -> list[Note]:
        return list(map(payloads.note_of, self._frames("notes")))

    def is_damaged(self, stream: Stream) -> bool:
        return any(_contents_of(file.path).damaged for file in layout.files_of(self.path, stream))

    def signal_after(self, t: float) -> float | None:
        """The first moment from `t` on that has signal."""
        later = (max(t, s.start_t) for s in self.stretches(t) if s.end_t > max(t, s.start_t) + 0.01)
        return next(later, None)

    def signal_before(self, t: float) -> float | None:
        """The last moment up to `t` that has signal."""
        ends_t = []
        for stream in ("signal", "strips"):
            for file in reversed(layout.files_of(self.path, stream)):
                frames = _frames_in(file.path) if file.start_s < t else []
                earlier = (payloads.stretch_of(f) for f in reversed(frames) if f.t < t - 0.01)
                if stretch := next((each for each in earlier if each.end_t > each.start_t), None):
                    ends_t.append(min(t, stretch.end_t))
                    break
        return max(ends_t, default=None)

    def findings(self) -> Iterator[Finding]:
        return (Finding(**fields) for fields in self._messages("findings"))

    def settings(self) -> Iterator[Settings]:
        """At the start of the run, and after each change."""
        return (Settings(**fields) for fields in self._messages("settings"))

    def audit(self) -> Iterator[Audit]:
        return (Audit(**fields) for fields in self._messages("audit"))

    def events(self) -> list[Event]:
        return joined(e for frame in self._frames("events") for e in payloads.events_of(frame))

    def trends(self, start_t: float = 0, end_t: float = math.inf) -> Iterator[Trend]:
        for frame in self._frames("trends", start_t, end_t):
            yield from (row for row in payloads.trends_of(frame) if start_t <= row.t <= end_t)

    def stretches(self, start_t: float = 0, end_t: float = math.inf) -> Iterator[Stretch]:
        """The stored signal in and just around a span, in order and as it was written."""
        both = self._frames("signal", start_t, end_t), self._frames("strips", start_t, end_t)
        for _, copies in groupby(heapq.merge(*both, key=lambda f: f.t), key=lambda f: f.t):
            yield payloads.stretch_of(next(copies))

    def signal(self, start_t: float, end_t: float) -> Stretch | None:
        """What is stored of a span, joined up, with any holes in it marked as lost."""
        near = list(self.stretches(start_t, end_t))
        inside = [s for s in near if s.start_t < end_t and s.end_t > start_t]
        if not inside:
            return None
        start_t = round(max(start_t, inside[0].start_t) * ECG_RATE_HZ) / ECG_RATE_HZ
        end_t = min(end_t, inside[-1].end_t)
        ecg = [(s.start_t, s.ecg) for s in inside if len(s.ecg)]
        pcg = [(s.start_t, s.pcg) for s in inside if len(s.pcg)]
        resp = [(s.resp_start_t, s.resp) for s in near if len(s.resp)]
        return Stretch(
            start_t,
            placed(ecg, start_t, end_t, ECG_RATE_HZ) if ecg else NO_SAMPLES,
            placed(pcg, start_t, end_t, PCG_RATE_HZ) if pcg else NO_SAMPLES,
            tuple(beat for s in near for beat in s.beats if start_t <= beat.t < end_t),
            placed(resp, start_t, end_t + 1 / RESP_RATE_HZ, RESP_RATE_HZ) if resp else NO_SAMPLES,
            round(start_t * RESP_RATE_HZ) / RESP_RATE_HZ,
        )

    def _messages(self, stream: Stream) -> Iterator[dict[str, Any]]:
        clock = recorded_clock(self.start_time)
        for fields in map(payloads.fields_of, self._frames(stream)):
            yield fields | {"time": clock(fields["t"]) or fields["time"]}

    def _frames(
        self, stream: Stream, start_t: float = 0, end_t: float = math.inf
    ) -> Iterator[Frame]:
        first_t, last_t = start_t - FRAME_REACH_S, end_t + FRAME_REACH_S
        files = layout.files_of(self.path, stream)
        for file, following in zip(files, [*files[1:], None], strict=False):
            if file.start_s > last_t or (following and following.start_s + 1 < first_t):
                continue
            yield from (f for f in _frames_in(file.path) if first_t <= f.t <= last_t)


def _contents_of(path: Path) -> Contents:
    try:
        return read_frames(path)
    except FileNotFoundError:  # The cap has just taken it.
        return Contents([], damaged=False)


def _frames_in(path: Path) -> list[Frame]:
    return _contents_of(path).frames


@dataclass(frozen=True)
class Episode:
    run: Run
    raised: Alert
    acknowledged: Alert | None
    cleared: Alert | None  # None while it is in force, or if the run ended first.

    def strip(self) -> Stretch | None:
        """From 30 s before the alarm to 30 s after, or as much of that as there is."""
        return self.run.signal(self.raised.t - STRIP_SIDE_S, self.raised.t + STRIP_SIDE_S)


class History:
    """The recordings of one patient, by default the latest."""

    def __init__(
        self,
        folder: Path,
        patient: int | None = None,
        unrecorded: Mapping[int, Sequence[Alert]] | None = None,
    ) -> None:
        """With `unrecorded`, each run's alerts that were kept elsewhere, it needs no folder."""
        is_known = unrecorded is not None or patient in (None, *layout.numbered(folder, "patient"))
        if not is_known:
            raise InputError(f"{folder} holds no recordings of patient {patient}")
        self.path = layout.patient_folder(folder, patient)
        self._unrecorded = unrecorded or {}

    def runs(self) -> dict[int, Run]:
        """By number, oldest first."""
        paths = {number: layout.run_folder(self.path, number) for number in self._unrecorded}
        paths |= layout.numbered(self.path, "run")
        return {n: Run(path, self._unrecorded.get(n, ())) for n, path in sorted(paths.items())}

    def episodes(self, limit: int | None = None) -> list[Episode]:
        """The alarm history, newest first. A restart closes episodes of the run before."""
        alerts = [(alert, run) for run in self.runs().values() for alert in run.alerts()]
        runs = {alert.id: run for alert, run in alerts}
        courses = courses_of(alert for alert, _ in alerts)[::-1][:limit]
        return [Episode(runs[c.raised.id], c.raised, c.acknowledged, c.cleared) for c in courses]

    def episode(self, episode_id: str) -> Episode | None:
        return next((e for e in self.episodes() if e.raised.episode == episode_id), None)


def joined(sightings: Iterable[Event]) -> list[Event]:
    """In order, with all that was told of one growing event made one."""
    events: list[Event] = []
    latest: dict[str, int] = {}
    for event in sorted(sightings, key=lambda event: event.start_t):
        at = latest.get(event.kind)
        if at is not None and event.start_t < events[at].end_t - 0.002:
            events[at] = replace(events[at], end_t=max(event.end_t, events[at].end_t))
        else:
            latest[event.kind] = len(events)
            events.append(event)
    return events


def impedance_beside_ecg(stretch: Stretch) -> Block:
    """The nearest sample to each of the ECG's, since 20 a second fit no frame or grid of 250."""
    if not len(stretch.resp):
        return NO_SAMPLES
    times_s = stretch.start_t - stretch.resp_start_t + np.arange(len(stretch.ecg)) / ECG_RATE_HZ
    nearest = (times_s * RESP_RATE_HZ + 0.501).astype(int).clip(0, len(stretch.resp) - 1)
    return Block(stretch.resp.samples[nearest], stretch.resp.flags[nearest])


def placed(parts: list[tuple[float, Block]], start_t: float, end_t: float, rate_hz: int) -> Block:
    """Lay blocks, each after its start time, over a span that is otherwise lost."""
    first = round(start_t * rate_hz)
    whole = Block.missing(round(end_t * rate_hz) - first)
    for part_t, block in parts:
        at = round(part_t * rate_hz) - first
        inside = block[max(0, -at) : max(0, len(whole) - at)]
        span = slice(max(0, at), max(0, at) + len(inside))
        whole.samples[span], whole.flags[span] = inside.samples, inside.flags
    return whole
