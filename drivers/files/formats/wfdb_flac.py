"""WFDB formats 508, 516 and 524: a FLAC stream with a channel for each signal."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.files import limits
from drivers.files.formats.audio import is_complete, opened_sound
from drivers.files.formats.wfdb_header import SignalSpec
from dsp.errors import InputError

FLAC_BITS = {508: 8, 516: 16, 524: 24}
_STREAM_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}


def flac_frames(path: Path, together: list[SignalSpec]) -> int:
    """Check the stream against the signals that it should hold, and count their frames."""
    spec = together[0]
    if any(each.per_frame != spec.per_frame for each in together):
        raise InputError(f"the signals of {spec.file} differ in rate, which FLAC cannot store")
    with opened_sound(path, spec.file) as sound:
        if sound.format != "FLAC":
            raise InputError(f"{spec.file} is not FLAC, which format {spec.format} must be")
        if sound.channels != len(together):
            raise InputError(
                f"{spec.file} holds {sound.channels} signals, but the header names {len(together)}"
            )
        if _STREAM_BITS.get(sound.subtype, 32) > FLAC_BITS[spec.format]:
            raise InputError(f"{spec.file} has more bits than format {spec.format} allows")
        if not is_complete(sound):
            raise InputError(f"{spec.file} is cut short: its last samples cannot be read")
        return max(0, int(sound.frames) - spec.offset) // spec.per_frame


def flac_tables(path: Path, together: list[SignalSpec], frames: int) -> Iterator[NDArray[np.int64]]:
    """Yield the counts, a row per frame, for as long as the file has them."""
    spec = together[0]
    step = max(1, limits.PIECE_SAMPLES // (len(together) * spec.per_frame))
    with opened_sound(path, spec.file) as sound:
        sound.seek(spec.offset)  # In these formats the offset counts samples, not bytes.
        for start in range(0, frames, step):
            count = min(step, frames - start)
            samples = sound.read(count * spec.per_frame, "int32", always_2d=True)
            if len(samples) < count * spec.per_frame:
                return
            counts = samples.astype(np.int64) >> (32 - _STREAM_BITS[sound.subtype])
            yield counts.reshape(count, spec.per_frame, -1).transpose(0, 2, 1).reshape(count, -1)
