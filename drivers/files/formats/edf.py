"""EDF, EDF+ (continuous or not) and their 24-bit twin BDF, a few records at a time."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from drivers.files import limits, names
from drivers.files.channels import Channel
from drivers.files.formats.wfdb_signals import decode
from drivers.files.pieces import gap
from dsp.errors import InputError
from dsp.signals import FloatArray

EDF_MAGIC, BDF_MAGIC = b"0       ", b"\xffBIOSEMI"
HEADER_BYTES = 256  # For the file, and again for each signal.
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
    "reserved": 32,
}
FIRST_YEAR = 1985  # Two-digit years count from here.
CLOCK_FIELDS_AT = (168, 171, 174, 176, 179, 182)  # dd.mm.yy and hh.mm.ss

_ONSET = re.compile(rb"[+-]\d{1,12}(\.\d*)?(?=[\x14\x15])")


@dataclass(frozen=True)
class _Records:
    path: Path
    offset: int
    size: int
    count: int
    duration_s: float
    sample_bits: int
    clock: slice | None  # Where an EDF+ record says when it starts.
    continuous: bool

    def onset_s(self, index: int) -> float:
        with self.path.open("rb") as file:
            file.seek(self.offset + index * self.size)
            return self._onset_in(file.read(self.size), index)

    def _onset_in(self, record: bytes, index: int) -> float:
        if self.clock and (onset := _ONSET.match(record[self.clock])):
            return float(onset[0])
        if self.continuous:
            return index * self.duration_s
        raise InputError(f"record {index + 1} does not say when it starts")

    def read(self, span: slice, gain: float, zero: float) -> Iterator[FloatArray]:
        per_record = (span.stop - span.start) * 8 // self.sample_bits
        step = max(1, 4 * limits.PIECE_SAMPLES // self.size) if self.continuous else 1
        first_s, given = self.onset_s(0), 0
        with self.path.open("rb") as file:
            file.seek(self.offset)
            for index in range(0, self.count, step):
                size = min(step, self.count - index) * self.size
                if len(raw := file.read(size)) < size:
                    raise InputError("it was cut short while it was being read")
                if not self.continuous:
                    elapsed_s = self._onset_in(raw, index) - first_s
                    limits.check_duration(elapsed_s)
                    due = round(elapsed_s / self.duration_s * per_record)
                    if due < given - 1:
                        raise InputError(f"record {index + 1} starts before the one ahead ends")
                    yield from gap(due - given)
                    given = max(due, given) + per_record
                mine = np.frombuffer(raw, np.uint8).reshape(-1, self.size)[:, span]
                yield decode(mine.tobytes(), self.sample_bits) * gain + zero


def is_edf(head: bytes) -> bool:
    """Some writers put a date or a name where the version belongs."""
    size, count = head[184:192].strip(), head[252:256].strip()
    adds_up = size.isdigit() and count.isdigit() and int(size) == HEADER_BYTES * (int(count) + 1)
    return (head.startswith((EDF_MAGIC, BDF_MAGIC)) or adds_up) and b"\n" not in head[:64]


def edf_channels(path: Path) -> tuple[list[Channel], datetime | None]:
    with path.open("rb") as file:
        head = _exactly(file.read(HEADER_BYTES), HEADER_BYTES).decode("latin-1")
        count = int(_number(head[252:256], "number of signals"))
        limits.check_channel_count(count)
        signals = _signal_fields(_exactly(file.read(count * HEADER_BYTES), count * HEADER_BYTES))
    bits = 24 if head.encode("latin-1").startswith(BDF_MAGIC) else 16
    counts = [int(_number(s["samples per record"], "samples per record")) for s in signals]
    if not counts or min(counts) < 1 or sum(counts) * bits // 8 > limits.LARGEST_FRAME_BYTES:
        raise InputError(f"it claims {sum(counts)} samples in a record, which is beyond the limits")
    ends = [sum(counts[: i + 1]) * bits // 8 for i in range(count)]
    spans = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
    notes = [i for i, signal in enumerate(signals) if signal["label"].endswith("DF Annotations")]
    if len(notes) == count:
        raise InputError("it holds annotations and no signals")
    records = _records(path, head, count, ends[-1], bits, spans[notes[0]] if notes else None)

    first_s = records.onset_s(0)
    length = float(records.count)
    if not records.continuous:
        length = (records.onset_s(records.count - 1) - first_s) / records.duration_s + 1
        limits.check_duration(length * records.duration_s)
        if (length - records.count) * records.duration_s > limits.LONGEST_GAP_DAYS * 86_400:
            onsets_s = np.fromiter(map(records.onset_s, range(records.count)), float)
            limits.check_gap(np.diff(onsets_s).max() - records.duration_s)
    channels = []
    for index, signal in enumerate(signals):
        if index not in notes:
            gain, zero, full_scale = _scaling(signal)
            read = partial(records.read, spans[index], gain, zero)
            rate_hz = round(counts[index] / records.duration_s, 6)
            samples = round(length * counts[index])
            hints_ecg = names.mentions_ecg(signal["transducer"])
            label, unit = signal["label"], signal["unit"]
            channels.append(Channel(label, unit, rate_hz, samples, read, full_scale, hints_ecg))
    return channels, _start_time(head, first_s)


def _records(
    path: Path, head: str, signals: int, size: int, bits: int, clock: slice | None
) -> _Records:
    offset = HEADER_BYTES * (signals + 1)
    promised = int(_number(head[236:244], "number of records"))  # -1 while still recording.
    duration_s = _number(head[244:252], "record duration")
    if duration_s < 1 / limits.HIGHEST_RATE_HZ:
        raise InputError(f"its header gives a record duration of {duration_s:g} s")
    limits.check_duration(promised * duration_s)
    present = (path.stat().st_size - offset) // size
    if present < promised:
        raise InputError(
            f"it is cut short: it holds {present} of the {promised} records "
            "that its header promises"
        )
    if not (count := present if promised < 0 else promised):
        raise InputError("it holds no samples")
    return _Records(path, offset, size, count, duration_s, bits, clock, head[195:197] != "+D")


def _exactly(content: bytes, size: int) -> bytes:
    if len(content) < size:
        raise InputError("its EDF header is cut short")
    return content


def _number(text: str, field: str) -> float:
    try:
        if abs(value := float(text.replace(",", ".").strip("\0 "))) < 1e12:
            return value
    except ValueError:
        pass
    raise InputError(f"its EDF header gives {text.strip()!r} as the {field}")


def _signal_fields(content: bytes) -> list[dict[str, str]]:
    signals: list[dict[str, str]] = [{} for _ in range(len(content) // HEADER_BYTES)]
    at = 0
    for field, width in SIGNAL_FIELDS.items():
        for signal in signals:
            text = content[at : at + width].replace("µ".encode(), b"u")
            signal[field] = text.decode("latin-1").strip("\0 ")
            at += width
    return signals


def _scaling(signal: dict[str, str]) -> tuple[float, float, float]:
    low, high, lowest, highest = (
        _number(signal[field], field) for field in SIGNAL_FIELDS if field.endswith("imum")
    )
    if lowest == highest or low == high:  # Seen on unused channels, which must not bar the rest.
        return math.nan, math.nan, 1.0
    gain = (high - low) / (highest - lowest)
    return gain, low - gain * lowest, max(abs(low), abs(high))


def _start_time(head: str, first_onset_s: float) -> datetime | None:
    """It is the local time of the recording, whose zone only our own exports name."""
    if head[88:].startswith("Startdate X"):  # Unknown, or removed for privacy.
        return None
    try:
        day, month, year, hour, minute, second = (int(head[i : i + 2]) for i in CLOCK_FIELDS_AT)
        year = FIRST_YEAR + (year - FIRST_YEAR) % 100
        start = datetime(year, month, day, hour, minute, second)
        if zone := re.search(r" cardiopi UTC([+-]\d{4})?", head[88:168]):
            start = start.replace(tzinfo=datetime.strptime(zone[1] or "Z", "%z").tzinfo)
        return start + timedelta(seconds=first_onset_s)
    except (ValueError, OverflowError):
        return None
