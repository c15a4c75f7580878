"""WFDB header files, as header(5) of the WFDB Applications Guide defines them."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from drivers.files import limits
from drivers.files.decoding import is_text, line_batches
from dsp.errors import InputError

IN_UTC = "Times are UTC."  # WFDB has no zones, so our exports say this in a comment.
DEFAULT_RATE_HZ = 250.0
DEFAULT_GAIN = 200.0  # Counts per millivolt, where the header gives none or 0.

_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([^(/]+)(?:\((-?\d+)\))?(?:/(.*))?")


@dataclass(frozen=True)
class SignalSpec:
    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    unit: str
    bits: int
    initial: int  # The count before the first, for a format that stores differences.
    name: str


@dataclass(frozen=True)
class Header:
    path: Path
    frame_rate_hz: float
    frames: int  # 0 where the header leaves it to the size of the signal file.
    start_time: datetime | None
    signals: tuple[SignalSpec, ...]
    segments: tuple[tuple[str, int], ...]  # Name and frames, in a multi-segment record.


def read_header(path: Path) -> Header:
    if path.stat().st_size > limits.LARGEST_HEADER_BYTES:
        raise InputError(f"{path.name} is larger than the limit of 1 MiB for a WFDB header")
    if not is_text(path):
        raise InputError(f"{path.name} is not a WFDB header")
    stripped = [line.strip() for batch in line_batches(path) for line in batch]
    lines = [line for line in stripped if line and not line.startswith("#")]
    if not lines:
        raise InputError(f"the header {path.name} is empty")
    line = lines[0]
    try:
        name, signal_count, *rest = line.split()
        limits.check_channel_count(int(signal_count))
        rate_hz = float(rest[0].partition("/")[0]) if rest else DEFAULT_RATE_HZ
        frames = _count(rest[1]) if len(rest) > 1 else 0
        # Some programs write the record's folder where "name/segments" would stand.
        last = name.rpartition("/")[2]
        names_a_file = len(lines) > 1 and "." in lines[1].split()[0]
        segmented = "/" in name and last.isdigit() and not names_a_file
        expected = _count(last if segmented else signal_count)
        if len(lines) <= expected:
            raise InputError(
                f"the header {path.name} is cut short: it describes {len(lines) - 1} of "
                f"{expected} {'segments' if segmented else 'signals'}"
            )
        signals, segments = [], []
        for line in lines[1 : 1 + expected]:
            if segmented:
                segment, length = line.split()[:2]
                segments.append((segment, _count(length)))
            else:
                signals.append(_signal(line))
    except (ValueError, OverflowError):
        raise InputError(f"{path.name} is not a WFDB header: cannot read {line[:60]!r}") from None
    if not 0 < rate_hz <= limits.HIGHEST_RATE_HZ:
        limits.check_rate(rate_hz, limits.LOWEST_ECG_RATE_HZ)
    limits.check_duration(max(frames, sum(length for _, length in segments)) / rate_hz)
    start = _start_time(rest[2:4], any(line.endswith(IN_UTC) for line in stripped))
    return Header(path, rate_hz, frames, start, tuple(signals), tuple(segments))


def _count(text: str) -> int:
    if not 0 <= (count := int(text)) < 2**63:
        raise ValueError(text)
    return count


def _signal(line: str) -> SignalSpec:
    fields = line.split(maxsplit=8)
    file, storage, scaling, bits, zero, first, _, _, name = fields + [""] * (9 - len(fields))
    stored, scaled = _FORMAT.fullmatch(storage), _GAIN.fullmatch(scaling or "0")
    if not stored or not scaled or not math.isfinite(gain := float(scaled[1])):
        raise ValueError(line)
    if 0 < abs(gain) < 1e-30:
        raise ValueError(line)
    if not 0 <= int(bits or 0) <= 64 or abs(baseline := int(scaled[2] or zero or 0)) > 2**53:
        raise ValueError(line)
    return SignalSpec(
        file=file,
        format=int(stored[1]),
        per_frame=_count(stored[2] or "1") or 1,
        skew=_count(stored[3] or "0"),
        offset=_count(stored[4] or "0"),
        gain=gain or DEFAULT_GAIN,
        baseline=baseline,
        unit=scaled[3] or "mV",
        bits=int(bits or 0),
        initial=_initial(first or zero or "0") if int(stored[1]) == 8 else 0,
        name=name,
    )


def _initial(text: str) -> int:
    if abs(count := int(text)) > 2**31:
        raise ValueError(text)
    return count


def _start_time(fields: list[str], is_in_utc: bool) -> datetime | None:
    """A time of day without a date is no start time."""
    for layout in ("%H:%M:%S %d/%m/%Y", "%H:%M:%S.%f %d/%m/%Y"):
        try:
            return datetime.strptime(" ".join(fields), layout).replace(
                tzinfo=UTC if is_in_utc else None
            )
        except ValueError:
            continue
    return None
