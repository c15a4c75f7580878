"""An excerpt as a continuous EDF+ file, with the alarms and events as annotations."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from device.recorder.export.destination import Destination
from device.recorder.export.excerpt import Excerpt, Track, digitised
from drivers.files.formats.edf import FIRST_YEAR, HEADER_BYTES, SIGNAL_FIELDS
from dsp.signals import TICK_S, TICKS_PER_S

log = logging.getLogger(__name__)

TOP = 2**15 - 1
ONSET_BYTES = 16  # "+2678400.000" and its separators.
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass(frozen=True)
class _Scale:
    """The physical range as the header spells it, and the counts that stand for its ends."""

    low: str
    high: str
    lowest: int
    highest: int

    @property
    def gain(self) -> float:
        return (self.highest - self.lowest) / (float(self.high) - float(self.low))

    @property
    def zero(self) -> float:
        return self.lowest - float(self.low) * self.gain


def write_edf(excerpt: Excerpt, destination: Destination) -> str:
    """One record for each tick, so that the file ends where the signal does."""
    end_t = excerpt.end_in_whole(TICKS_PER_S)
    count = round((end_t - excerpt.start_t) * TICKS_PER_S)
    tracks = excerpt.tracks(end_t, marks_missing=False)
    scales = [_scale(track) for track in tracks]
    start = excerpt.start_time and excerpt.start_time.astimezone()  # EDF means local time.
    first_s = start.microsecond // 1000 / 1000 if start else 0.0  # The header has whole seconds.
    notes = _notes_by_record(excerpt, first_s, count)
    note_bytes = (ONSET_BYTES + max(map(len, notes.values()), default=0) + 1) // 2 * 2
    annotations = _annotations(notes, first_s, count, note_bytes)

    with destination.create(name := f"{excerpt.name}.edf") as file:
        file.write(_header(start, count, tracks, scales, note_bytes))
        for samples, _ in excerpt.windows(end_t):
            columns = []
            for track, scale in zip(tracks, scales, strict=True):
                # EDF has no mark for a missing sample, so it is 0 and the flags tell.
                values = digitised(np.nan_to_num(samples[track.name]), scale.gain, scale.zero, 16)
                values = values.clip(scale.lowest, scale.highest).astype("<i2")
                columns.append(values.reshape(-1, track.rate_hz // TICKS_PER_S))
            file.writelines(row.tobytes() + next(annotations) for row in np.hstack(columns))
    return name


def _scale(track: Track) -> _Scale:
    """Keep the stored step where 16 bits can, and otherwise spread them over the range."""
    low, high = math.floor(track.span[0]), math.floor(track.span[1]) + 1
    if (steps := (high - low) * track.steps_per_unit) <= 2 * TOP:
        lowest = max(-TOP, min(low * track.steps_per_unit, TOP - steps))
        return _Scale(str(low), str(high), lowest, lowest + steps)
    if track.unit == "mV":
        step_uv = 1000 * (high - low) / (2 * TOP)
        log.warning("the ECG spans %d mV, which EDF holds in steps of %.1f µV", high - low, step_uv)
    if (peak := max(map(abs, track.span))) < 1:
        peak = math.ceil(peak * 1e5 + 1) / 1e5
        return _Scale(f"{-peak:.5f}", f"{peak:.5f}", -TOP, TOP)
    return _Scale(str(low), str(high), -TOP, TOP)


def _notes_by_record(excerpt: Excerpt, first_s: float, count: int) -> dict[int, bytes]:
    """A note carries its own time, so those of one moment go in the next records that are free."""
    notes: dict[int, bytes] = {}
    index = -1
    for t, text in excerpt.notes():
        index = min(count - 1, max(index + 1, int(t * TICKS_PER_S)))
        notes[index] = notes.get(index, b"") + f"+{first_s + t:.3f}\x14{text}\x14\0".encode()
    return notes


def _annotations(notes: dict[int, bytes], first_s: float, count: int, size: int) -> Iterator[bytes]:
    for index in range(count):
        onset = b"+%.3f\x14\x14\0" % (first_s + index * TICK_S)
        yield (onset + notes.get(index, b"")).ljust(size, b"\0")


def _header(
    start: datetime | None, count: int, tracks: list[Track], scales: list[_Scale], note_bytes: int
) -> bytes:
    rows: list[tuple[object, ...]] = [
        (t.name, "", t.unit, s.low, s.high, s.lowest, s.highest, "", t.rate_hz // TICKS_PER_S, "")
        for t, s in zip(tracks, scales, strict=True)
    ]
    rows.append(("EDF Annotations", "", "", -1, 1, -TOP - 1, TOP, "", note_bytes // 2, ""))
    date = f"{start.day:02}-{MONTHS[start.month - 1]}-{start.year}" if start else "X"
    fields: list[tuple[object, int]] = [
        (0, 8),
        ("X X X X", 80),  # The patient is not named.
        (f"Startdate {date} X X cardiopi" + (f" UTC{start:%z}" if start else ""), 80),
        (f"{start or datetime(FIRST_YEAR, 1, 1):%d.%m.%y%H.%M.%S}", 16),
        (HEADER_BYTES * (len(rows) + 1), 8),
        ("EDF+C", 44),
        (count, 8),
        (TICK_S, 8),
        (len(rows), 4),
    ]
    for width, values in zip(SIGNAL_FIELDS.values(), zip(*rows, strict=True), strict=True):
        fields += [(value, width) for value in values]
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")
