"""A stretch of a run that becomes one exported record, described apart from any format."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from device.messages import Alert
from device.recorder.history import Run, impedance_beside_ecg, placed
from device.recorder.payloads import (
    ECG_STEPS_PER_MV,
    PCG_STEPS_PER_FULL_SCALE,
    RESP_STEPS_PER_UNIT,
    Stretch,
)
from device.user_text import printable
from drivers.files.channels import FLAGS_SUFFIX
from drivers.files.units import FULL_SCALE_UNIT
from dsp.ecg.beats import Beat
from dsp.signals import ECG_RATE_HZ, PCG_RATE_HZ, Block, Flag, FloatArray

LONGEST_HOLE_S = 60.0  # A longer one, as between two strips, starts a new record.
WINDOW_S = 120  # Exported at a time.


@dataclass
class Track:
    """One exported signal, with the range of its values."""

    name: str
    unit: str
    rate_hz: int
    steps_per_unit: int
    low: float = math.inf
    high: float = -math.inf
    count: int = 0  # Of its samples that are not missing.
    highest_flag: int = Flag.OK

    def take_in(self, block: Block) -> None:
        self.highest_flag = max(self.highest_flag, int(block.flags.max()))
        if len(valid := block.samples[block.flags == Flag.OK]):
            self.low, self.high = min(self.low, valid.min()), max(self.high, valid.max())
            self.count += len(valid)

    @property
    def span(self) -> tuple[float, float]:
        return (float(self.low), float(self.high)) if self.low <= self.high else (0.0, 0.0)


@dataclass
class Excerpt:
    run: Run
    start_t: float
    end_t: float
    signals: dict[str, Track] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """With no hyphens, which WFDB tools refuse. A late start is part of the name."""
        return run_name(self.run) + (f"_{int(self.start_t)}s" if self.start_t else "")

    @property
    def start_time(self) -> datetime | None:
        return self.run.time_at(self.start_t)

    def tracks(self, end_t: float, marks_missing: bool) -> list[Track]:
        """The signals, then flags for each with gaps that the format itself cannot explain."""
        signals = sorted(self.signals.values(), key=lambda track: track.rate_hz)
        return signals + [
            Track(track.name + FLAGS_SUFFIX, "NU", track.rate_hz, 1, 0, max(Flag))
            for track in signals
            if track.highest_flag > Flag.LOST
            or (not marks_missing and track.count < round((end_t - self.start_t) * track.rate_hz))
        ]

    def windows(self, end_t: float) -> Iterator[tuple[dict[str, FloatArray], tuple[Beat, ...]]]:
        """Yield the samples of every track by name, and the beats among them."""
        for index in range(math.ceil(round(end_t - self.start_t, 6) / WINDOW_S)):
            first_t = self.start_t + index * WINDOW_S
            last_t = min(end_t, first_t + WINDOW_S)
            stored = self.run.signal(first_t, min(last_t, self.end_t))
            samples: dict[str, FloatArray] = {}
            blocks = _blocks(stored) | {"RESP": impedance_beside_ecg(stored)} if stored else {}
            for name, track in self.signals.items():
                parts = [(stored.start_t, blocks[name])] if stored else []
                block = placed(parts, first_t, last_t, track.rate_hz)
                samples |= {name: block.samples, name + FLAGS_SUFFIX: block.flags.astype(float)}
            yield samples, stored.beats if stored else ()

    def end_in_whole(self, per_s: int) -> float:
        """The end, moved on to a whole number of frames or records."""
        return self.start_t + math.ceil(round((self.end_t - self.start_t) * per_s, 6)) / per_s

    def notes(self) -> list[tuple[float, str]]:
        """Seconds into the excerpt, and what happened then."""
        notes = [(a.t, f"{a.kind} {a.state}{_cause(a)}") for a in self.run.alerts()]
        for event in self.run.events():
            if event.kind == "mark":
                notes.append((event.start_t, f"mark: {printable(event.text or '')}".strip(": ")))
            elif event.end_t > self.start_t:
                start_t = max(event.start_t, self.start_t)
                notes.append((start_t, f"event {event.kind}, {event.end_t - start_t:.1f} s"))
        inside = (note for note in notes if self.start_t <= note[0] <= self.end_t + 1e-3)
        return sorted((t - self.start_t, text) for t, text in inside)


def _cause(alert: Alert) -> str:
    return f", {alert.ending}" if "ended_by" in alert.evidence else ""


def excerpts_of(run: Run, stretches: Iterable[Stretch]) -> list[Excerpt]:
    excerpts: list[Excerpt] = []
    for stretch in stretches:
        if stretch.end_t == stretch.start_t:
            continue
        if not excerpts or stretch.start_t > excerpts[-1].end_t + LONGEST_HOLE_S:
            excerpts.append(Excerpt(run, stretch.start_t, stretch.end_t))
        excerpts[-1].end_t = stretch.end_t
        for name, block in _blocks(stretch).items():
            if len(block):
                excerpts[-1].signals.setdefault(name, _new_track(name)).take_in(block)
    return excerpts


def run_name(run: Run) -> str:
    return f"{run.path.parent.name}_{run.path.name}".replace("-", "")


def digitised(samples: FloatArray, gain: float, zero: float, bits: int) -> FloatArray:
    """Whole numbers, with the lowest that fits kept for a missing sample."""
    top = 2 ** (bits - 1) - 1
    return np.nan_to_num(np.rint(samples * gain + zero).clip(-top, top), nan=-top - 1)


def _blocks(stretch: Stretch) -> dict[str, Block]:
    return {"ECG": stretch.ecg, "PCG": stretch.pcg, "RESP": stretch.resp}


def _new_track(name: str) -> Track:
    if name == "ECG":
        return Track(name, "mV", ECG_RATE_HZ, ECG_STEPS_PER_MV)
    if name == "RESP":  # Written at the ECG's rate. Its end is always missing, since it lags.
        return Track(name, "NU", ECG_RATE_HZ, RESP_STEPS_PER_UNIT)
    return Track(name, FULL_SCALE_UNIT, PCG_RATE_HZ, PCG_STEPS_PER_FULL_SCALE)
