"""What the frames of each stream hold.

Format 2 adds the impedance after a stretch's beats, and the breathing rate to the trends. Format 3
writes a paced beat's label in lower case, and adds the notes. A payload shows by itself which
format it has, so it can be read behind a damaged header too.
"""

import json
import math
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from device.messages import Message, Vitals
from device.recorder.frames import Frame
from device.recorder.witness import Note
from dsp.ecg.beats import Beat
from dsp.ecg.rhythm import Event
from dsp.signals import (
    ECG_RATE_HZ,
    NO_SAMPLES,
    PCG_RATE_HZ,
    RESP_LAG_TICKS,
    TICK_S,
    Block,
    Quality,
    hold_last_valid,
)

ECG_STEPS_PER_MV = 1000
PCG_STEPS_PER_FULL_SCALE = 1 << 23  # A 24-bit microphone uses few of its top bits.
RESP_STEPS_PER_UNIT = 10_000  # Of an ohm, or of whatever a replayed file had.
RESP_LAG_S = RESP_LAG_TICKS * TICK_S
QUALITIES: tuple[Quality, ...] = ("good", "poor", "absent")
SOURCES = (None, "ecg", "pcg")
BREATHING_SOURCES = (None, "impedance", "ecg")

_COUNTS = struct.Struct("<III")  # ECG samples, sound samples and beats.
_BEAT = struct.Struct("<dcd")
_TREND_1, _TREND = struct.Struct("<dfBBBff"), struct.Struct("<dfBBBfffB")
_TRENDS_2 = b"\xff" * 8  # Starts the payload, where format 1 has a time. As one it would be NaN.
_CLOCK = struct.Struct("<d")


@dataclass(frozen=True)
class Stretch:
    """Consecutive signal at the shared rates, unfiltered. A signal not stored is empty."""

    start_t: float
    ecg: Block
    pcg: Block
    beats: tuple[Beat, ...]
    resp: Block = NO_SAMPLES
    resp_start_t: float = 0.0  # As written, the impedance lags the rest.

    @property
    def end_t(self) -> float:
        return self.start_t + max(len(self.ecg) / ECG_RATE_HZ, len(self.pcg) / PCG_RATE_HZ)


@dataclass(frozen=True, slots=True)
class Trend:
    """The vitals of one second."""

    t: float
    heart_rate_bpm: float | None
    heart_rate_source: str | None
    ecg_quality: Quality
    pcg_quality: Quality
    r_to_s1_ms: float | None
    systole_ms: float | None
    respiration_per_min: float | None = None
    respiration_source: str | None = None


def stretch_frame(stretch: Stretch) -> Frame:
    parts = [
        _COUNTS.pack(len(stretch.ecg), len(stretch.pcg), len(stretch.beats)),
        _pack_block(stretch.ecg, ECG_STEPS_PER_MV),
        _pack_block(stretch.pcg, PCG_STEPS_PER_FULL_SCALE),
        *map(_pack_beat, stretch.beats),
        _pack_block(stretch.resp, RESP_STEPS_PER_UNIT),
    ]
    return Frame(stretch.start_t, zlib.compress(b"".join(parts), 1))


def stretch_of(frame: Frame) -> Stretch:
    content = zlib.decompress(frame.payload)
    ecg_count, pcg_count, beat_count = _COUNTS.unpack_from(content)
    pcg_at = _COUNTS.size + 5 * ecg_count
    beats_at = pcg_at + 5 * pcg_count
    resp_at = beats_at + _BEAT.size * beat_count
    return Stretch(
        frame.t,
        _unpack_block(content[_COUNTS.size : pcg_at], ECG_STEPS_PER_MV),
        _unpack_block(content[pcg_at:beats_at], PCG_STEPS_PER_FULL_SCALE),
        tuple(
            Beat(t, label.upper().decode(), None if math.isnan(rr_s) else rr_s, label.islower())
            for t, label, rr_s in _BEAT.iter_unpack(content[beats_at:resp_at])
        ),
        _unpack_block(content[resp_at:], RESP_STEPS_PER_UNIT),
        frame.t - RESP_LAG_S,
    )


def trends_frame(vitals: Sequence[Vitals]) -> Frame:
    rows = (
        _TREND.pack(
            row.t,
            _or_nan(row.heart_rate_bpm),
            SOURCES.index(row.heart_rate_source),
            QUALITIES.index(row.ecg_quality),
            QUALITIES.index(row.pcg_quality),
            _or_nan(row.r_to_s1_ms),
            _or_nan(row.systole_ms),
            _or_nan(row.respiration_per_min),
            BREATHING_SOURCES.index(row.respiration_source),
        )
        for row in vitals
    )
    return Frame(vitals[0].t, _TRENDS_2 + b"".join(rows))


def trends_of(frame: Frame) -> list[Trend]:
    if frame.payload.startswith(_TRENDS_2):
        rows = list(_TREND.iter_unpack(frame.payload[len(_TRENDS_2) :]))
    else:
        rows = [(*row, math.nan, 0) for row in _TREND_1.iter_unpack(frame.payload)]
    return [
        Trend(
            t,
            _tenths(bpm),
            SOURCES[by],
            QUALITIES[ecg],
            QUALITIES[pcg],
            _tenths(r_to_s1_ms),
            _tenths(systole_ms),
            _tenths(per_min),
            BREATHING_SOURCES[breaths_by],
        )
        for t, bpm, by, ecg, pcg, r_to_s1_ms, systole_ms, per_min, breaths_by in rows
    ]


def message_frame(message: Message) -> Frame:
    return Frame(message.t, zlib.compress(message.model_dump_json().encode()))


def events_frame(t: float, events: Sequence[Event]) -> Frame:
    rows = [(e.kind, round(e.start_t, 3), round(e.end_t, 3), e.text) for e in events]
    return Frame(t, json.dumps(rows, separators=(",", ":")).encode())


def events_of(frame: Frame) -> list[Event]:
    return [Event(*row) for row in json.loads(frame.payload)]


def note_frame(note: Note) -> Frame:
    return Frame(note.t, json.dumps(note[1:], separators=(",", ":")).encode())


def note_of(frame: Frame) -> Note:
    return Note(frame.t, *json.loads(frame.payload))


def fields_of(frame: Frame) -> dict[str, Any]:
    return json.loads(zlib.decompress(frame.payload))


def clock_frame(t: float, start_time: datetime) -> Frame:
    return Frame(t, _CLOCK.pack(start_time.timestamp()))


def start_time_of(frame: Frame) -> datetime:
    return datetime.fromtimestamp(_CLOCK.unpack(frame.payload)[0], UTC)


def _pack_beat(beat: Beat) -> bytes:
    label = beat.label.lower() if beat.paced else beat.label
    return _BEAT.pack(beat.t, label.encode(), _or_nan(beat.rr_s))


def _pack_block(block: Block, steps_per_unit: int) -> bytes:
    """Differences, folded to be positive and sorted by byte, leave long runs for zlib."""
    steps = np.rint(hold_last_valid(block.samples, 0.0) * steps_per_unit)
    differences = np.diff(steps.clip(-(2**30) + 1, 2**30 - 1), prepend=0).astype(np.int64)
    folded = (differences << 1 ^ differences >> 63).astype("<u4")
    return folded.view(np.uint8).reshape(-1, 4).T.tobytes() + block.flags.tobytes()


def _unpack_block(content: bytes, steps_per_unit: int) -> Block:
    planes = np.frombuffer(content, np.uint8).reshape(5, -1)
    folded = np.frombuffer(planes[:4].T.tobytes(), "<u4").astype(np.int64)
    return Block.of(np.cumsum(folded >> 1 ^ -(folded & 1)) / steps_per_unit, planes[4])


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _tenths(value: float) -> float | None:
    return None if math.isnan(value) else round(value, 1)
