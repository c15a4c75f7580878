"""WFDB signal files, streamed with numpy, and libsndfile for the compressed formats.

The wfdb package takes seconds to import and most of a small board's free memory. The tests
check that this reader gives the same samples.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np
from numpy.typing import NDArray

from drivers.files import limits
from drivers.files.channels import Channel
from drivers.files.formats.wfdb_flac import FLAC_BITS, flac_frames, flac_tables
from drivers.files.formats.wfdb_header import Header, SignalSpec, read_header
from drivers.files.pieces import gap, scaled
from drivers.files.units import MILLIVOLTS_PER, voltage_unit
from dsp.errors import InputError
from dsp.signals import FloatArray

FORMAT_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
DIFFERENCES = 8
TRIPLETS = (310, 311)  # Three samples in four bytes.
_ALL_BITS = FORMAT_BITS | FLAC_BITS
NOTHING = "~"  # Stands for the file of an absent signal, and for a gap among segments.
ANNOTATION_SUFFIXES = (".qrs", ".atr", ".ecg", ".ari")  # The likeliest to hold beats first.

_WORDS = {8: "i1", 16: "<i2", 32: "<i4", 61: ">i2", 80: "u1", 160: "<u2"}


def wfdb_channels(header: Header) -> list[Channel]:
    channels = _joined_segments(header) if header.segments else _channels(header)
    if not channels:
        raise InputError(f"the record has no signals{_beats_hint(header)}")
    return channels


def annotation_file(header: Header) -> Path | None:
    return next(filter(Path.is_file, map(header.path.with_suffix, ANNOTATION_SUFFIXES)), None)


def decode(raw: bytes, storage_format: int) -> NDArray[np.int64]:
    """Unpack samples to signed integers, of which the lowest marks a missing one."""
    half = 1 << (FORMAT_BITS[storage_format] - 1)
    if storage_format in _WORDS:
        words = np.frombuffer(raw, _WORDS[storage_format])
        return words.astype(np.int64) - (half if words.dtype.kind == "u" else 0)
    if storage_format in TRIPLETS:
        words = np.frombuffer(raw + bytes(-len(raw) % 4), "<u4").astype(np.int64)
        if storage_format == 310:
            parts = (words >> 1, words >> 17, (words >> 11 & 31) | (words >> 27 << 5))
        else:
            parts = (words, words >> 10, words >> 20)
        return (np.column_stack(parts).ravel() & 1023 ^ half) - half
    padded = np.frombuffer(raw + bytes(-len(raw) % 3), np.uint8)
    first, middle, last = padded.reshape(-1, 3).T.astype(np.int64)
    if storage_format == 24:
        values = first | middle << 8 | last << 16
    else:
        values = np.column_stack((first | (middle & 15) << 8, last | (middle >> 4) << 8)).ravel()
    return (values ^ half) - half


def stored_bytes(count: int, storage_format: int) -> int:
    if storage_format in TRIPLETS:
        return count // 3 * 4 + (0, 2, 4 if storage_format == 310 else 3)[count % 3]
    return -(-count * FORMAT_BITS[storage_format] // 8)


def _beats_hint(header: Header) -> str:
    beats = annotation_file(header)
    return f"; for its beat times give {beats.name}" if beats else ""


def _channels(header: Header) -> list[Channel]:
    channels = []
    for index, spec in enumerate(header.signals):
        if spec.file == NOTHING or spec.format == 0:
            continue
        together = [other for other in header.signals if other.file == spec.file]
        column = sum(other.per_frame for other in header.signals[:index] if other.file == spec.file)
        path = _signal_file(header, spec)
        frames = _frames_present(header, path, together)
        channels.append(
            Channel(
                spec.name,
                spec.unit,
                header.frame_rate_hz * spec.per_frame,
                frames * spec.per_frame,
                partial(_read, path, spec, together, column, frames),
                2 ** ((spec.bits or _ALL_BITS[spec.format]) - 1) / abs(spec.gain),
                hints_ecg=voltage_unit(spec.unit) == "mv",  # The format was made for the ECG.
            )
        )
    return channels


def _signal_file(header: Header, spec: SignalSpec) -> Path:
    if spec.format not in _ALL_BITS:
        known = ", ".join(map(str, _ALL_BITS))
        raise InputError(f"WFDB format {spec.format} is not supported, only {known}")
    folder = header.path.parent
    places = (folder / spec.file, folder / PureWindowsPath(spec.file).name)  # It may have moved.
    if not (path := next(filter(Path.is_file, places), None)):
        raise InputError(f"its signal file {spec.file} is missing{_beats_hint(header)}")
    return path


def _frames_present(header: Header, path: Path, together: list[SignalSpec]) -> int:
    """Take all the signals that share the file."""
    spec, width = together[0], sum(each.per_frame for each in together)
    if any(each.format != spec.format for each in together):
        raise InputError(f"the header gives {spec.file} more than one format")
    frame_bits = width * _ALL_BITS[spec.format]
    if frame_bits > 8 * limits.LARGEST_FRAME_BYTES:
        raise InputError(f"it claims {width} samples in a frame, which is beyond the limit")
    if spec.format in FLAC_BITS:
        present = flac_frames(path, together)
    else:
        size = max(0, path.stat().st_size - spec.offset)
        count = size * 8 // FORMAT_BITS[spec.format]
        if spec.format in TRIPLETS:
            count = size // 4 * 3 + (0, 0, 1, 1 if spec.format == 310 else 2)[size % 4]
        present = count // width
    if present < header.frames:
        raise InputError(
            f"{spec.file} is cut short: it holds {present} of the {header.frames} samples "
            "that the header promises"
        )
    limits.check_duration((header.frames or present) / header.frame_rate_hz)
    return header.frames or present


def _read(
    path: Path, spec: SignalSpec, together: list[SignalSpec], column: int, frames: int
) -> Iterator[FloatArray]:
    tables = flac_tables if spec.format in FLAC_BITS else _packed_tables
    start, level = 0, spec.initial
    for table in tables(path, together, frames):
        counts = table[:, column : column + spec.per_frame].ravel()
        if spec.format == DIFFERENCES:
            counts = level + np.cumsum(counts)
            level = int(counts[-1])
        counts = counts[max(0, spec.skew - start) * spec.per_frame :]
        start += len(table)
        values = (counts - spec.baseline) / spec.gain
        # In a WAV file the lowest value is a clipped sample.
        if path.suffix.lower() != ".wav" and spec.format != DIFFERENCES:
            values[counts == -(1 << (_ALL_BITS[spec.format] - 1))] = np.nan
        yield values
    if start < frames:
        raise InputError(f"{spec.file} was cut short while it was being read")
    yield from gap(min(spec.skew, frames) * spec.per_frame)


def _packed_tables(
    path: Path, together: list[SignalSpec], frames: int
) -> Iterator[NDArray[np.int64]]:
    """Yield the counts, a row per frame, for as long as the file has them."""
    spec, width = together[0], sum(each.per_frame for each in together)
    step = 6 * max(1, limits.PIECE_SAMPLES // (6 * width))  # Samples are packed by twos or threes.
    with path.open("rb") as file:
        file.seek(spec.offset)
        for start in range(0, frames, step):
            count = min(step, frames - start) * width
            size = stored_bytes(count, spec.format)
            if len(raw := file.read(size)) < size:
                return
            yield decode(raw, spec.format)[:count].reshape(-1, width)


def _joined_segments(header: Header) -> list[Channel]:
    """Signals are matched by name, and are missing for the length of a segment without them."""
    parts: list[tuple[int, dict[tuple[str, int], Channel]]] = []
    firsts: dict[tuple[str, int], Channel] = {}
    for name, frames in header.segments:
        found: dict[tuple[str, int], Channel] = {}
        if name != NOTHING and frames:
            for channel in _segment_channels(header, name, frames):
                key = (channel.name, sum(other == channel.name for other, _ in found))
                found[key] = channel
                if firsts.setdefault(key, channel).rate_hz != channel.rate_hz:
                    raise InputError(f"the sample rate changes in segment {name}")
        if not found:
            limits.check_gap(frames / header.frame_rate_hz)
        parts.append((frames, found))

    def read(key: tuple[str, int], per_frame: int) -> Iterator[FloatArray]:
        for frames, found in parts:
            if key in found:
                scale = _unit_size(found[key]) / _unit_size(firsts[key])
                yield from scaled(found[key].read(), scale)
            else:
                yield from gap(frames * per_frame)

    total = sum(frames for frames, _ in parts)
    joined = []
    for key, first in firsts.items():
        per_frame = round(first.rate_hz / header.frame_rate_hz)
        joined.append(replace(first, count=total * per_frame, read=partial(read, key, per_frame)))
    return joined


def _segment_channels(header: Header, name: str, frames: int) -> list[Channel]:
    path = header.path.parent / f"{name}.hea"
    if not path.is_file():
        raise InputError(f"the header of its segment {name} is missing")
    segment = read_header(path)
    if segment.segments or segment.frame_rate_hz != header.frame_rate_hz:
        raise InputError(f"segment {name} has another sample rate, or segments of its own")
    return _channels(replace(segment, frames=frames))


def _unit_size(channel: Channel) -> float:
    return MILLIVOLTS_PER[voltage_unit(channel.unit) or "mv"]
