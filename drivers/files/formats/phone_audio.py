"""Sound in the containers that phones and browsers write, through PyAV and its FFmpeg."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files import limits
from drivers.files.channels import Channel, Wanted
from drivers.files.formats.audio import chosen_channel, sound_channel
from drivers.files.pieces import gap
from dsp.errors import InputError
from dsp.signals import FloatArray

SHORTEST_GAP_S = 0.1  # A browser's time stamps wander by less.
MOST_MISSING_S = 1.0  # Of the length that the container states.


def container_of(head: bytes) -> str | None:
    """FFmpeg's name for it. It is never left to guess: some of its formats open other files."""
    if head[4:8] == b"ftyp":
        return "mp4"
    magics = {b"\x1a\x45\xdf\xa3": "matroska", b"#!AMR": "amr", b"caff": "caf"}
    if found := next((name for magic, name in magics.items() if head.startswith(magic)), None):
        return found
    return "aac" if len(head) > 1 and head[0] == 0xFF and head[1] & 0xF6 == 0xF0 else None


def phone_channel(path: Path, container: str, wanted: Wanted) -> Channel:
    """It is decoded once now, as only that tells its length, and whether it is whole."""
    rate_hz, width, stated_s = _facts(path, container)
    limits.check_rate(rate_hz, limits.LOWEST_ECG_RATE_HZ)
    limits.check_duration(stated_s)
    count, levels = 0, np.zeros(width)
    for missing, frames in _decoded(path, container, rate_hz, width):
        limits.check_gap(missing / rate_hz)
        count += missing + frames.shape[1]
        levels += np.nan_to_num(frames, posinf=0, neginf=0).clip(-1e6, 1e6).var(axis=1)
        limits.check_duration(count / rate_hz)
    if count / rate_hz < stated_s - MOST_MISSING_S and container != "aac":  # That only estimates.
        raise InputError(
            f"it is cut short: it holds {count / rate_hz:.1f} of the {stated_s:.1f} s of sound "
            "that its header promises"
        )
    index = chosen_channel(width, wanted, lambda: levels)
    read = partial(_read, path, container, rate_hz, width, index)
    return sound_channel(width, index, rate_hz, count, read)


def _facts(path: Path, container: str) -> tuple[int, int, float]:
    with _opened(path, container) as (file, stream):
        if not (frame := next(file.decode(stream), None)):
            raise InputError("it holds no samples")
        stated_s = (file.duration or 0) / 1e6 if len(file.streams) == 1 else 0.0
        if stream.duration and stream.time_base:
            stated_s = float(stream.duration * stream.time_base)
        return frame.sample_rate, len(frame.layout.channels), stated_s


@contextmanager
def _opened(path: Path, container: str) -> Iterator[tuple[Any, Any]]:
    import av

    try:
        with (
            path.open("rb") as raw,
            av.open(raw, format=container, metadata_errors="ignore") as file,
        ):
            if not file.streams.audio:
                raise InputError("it holds no sound")
            yield file, file.streams.audio[0]
    except (av.FFmpegError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"the audio is damaged or cut short ({cause})") from None


def _decoded(
    path: Path, container: str, rate_hz: int, width: int
) -> Iterator[tuple[int, FloatArray]]:
    """Yield how many samples are missing, and then a row of samples for each channel."""
    with _opened(path, container) as (file, stream):
        due_s = None
        for frame in file.decode(stream):
            if (frame.sample_rate, len(frame.layout.channels)) != (rate_hz, width):
                raise InputError("its sample rate or its channels change on the way")
            late_s = 0.0 if due_s is None or frame.time is None else frame.time - due_s
            due_s = None if frame.time is None else frame.time + frame.samples / rate_hz
            raw = frame.to_ndarray()
            values = (raw if frame.format.is_planar else raw.reshape(-1, width).T).astype(float)
            if raw.dtype.kind != "f":
                values = values / 2 ** (8 * raw.itemsize - 1) - (raw.dtype.kind == "u")
            if values.size:
                yield round(late_s * rate_hz) if late_s > SHORTEST_GAP_S else 0, values


def _read(path: Path, container: str, rate_hz: int, width: int, index: int) -> Iterator[FloatArray]:
    for missing, frames in _decoded(path, container, rate_hz, width):
        yield from gap(missing)
        yield frames[index]
