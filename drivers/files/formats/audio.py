"""WAV, FLAC and whatever else libsndfile reads."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files import limits
from drivers.files.channels import Channel, Wanted, find_lead
from dsp.errors import InputError
from dsp.signals import FloatArray

# What ffmpeg, arecord and sox put for the length when they write to a pipe.
UNKNOWN_WAV_SIZES = (0xFFFFFFFF, 0x80000000, 0x7FFFF000)
MOST_WAV_CHUNKS = 100  # Ahead of the samples; real files have a handful.
LEVEL_PROBES = 16  # Stretches, spread over the file, on which channels are compared.
SIDES = ("left", "right")
DEAD_LEVEL = 0.1  # A channel 20 dB under the loudest holds only hiss or crosstalk.


def audio_channel(path: Path, wanted: Wanted) -> Channel:
    """Return one channel, never a mix, which would cancel a pair wired in opposite phase."""
    _check_wav_length(path)
    with opened_sound(path) as sound:
        limits.check_rate(sound.samplerate, limits.LOWEST_ECG_RATE_HZ)
        limits.check_duration(sound.frames / sound.samplerate)
        limits.check_channel_count(sound.channels)
        if not sound.frames:
            raise InputError("it holds no samples")
        if not is_complete(sound):
            raise InputError("it is cut short: its last samples cannot be read")
        index = chosen_channel(sound.channels, wanted, partial(_levels, sound))
        read = partial(_read, path, index)
        channel = sound_channel(sound.channels, index, sound.samplerate, sound.frames, read)
        # Some programs store converter counts as floats, so those have no sure full scale.
        is_unsure = wanted.signal != "ecg" and sound.subtype in ("FLOAT", "DOUBLE")
        return replace(channel, full_scale=None) if is_unsure else channel


def is_mp3(head: bytes) -> bool:
    """One with no tag begins with a frame: eleven bits set, layer III, and a valid rate."""
    if len(head) < 4 or head[0] != 0xFF or head[1] & 0xE6 != 0xE2:
        return False
    return head[1] & 0x18 != 0x08 and head[2] >> 4 not in (0, 15) and head[2] & 0x0C != 0x0C


def chosen_channel(width: int, wanted: Wanted, levels: Callable[[], FloatArray]) -> int:
    """`levels` gives the power of each channel."""
    if width == 1:
        return 0
    if wanted.lead is not None:
        return find_lead([*SIDES, *[""] * (width - 2)], wanted.lead)
    powers = levels()
    return int(np.argmax(powers >= DEAD_LEVEL**2 * powers.max()))


def sound_channel(
    width: int,
    index: int,
    rate_hz: int,
    count: int,
    read: Callable[[], Iterator[FloatArray]],
) -> Channel:
    place = f"the {SIDES[index]} channel" if width == 2 else f"channel {index + 1}"
    return Channel("", "", float(rate_hz), count, read, 1.0, place=place)


@contextmanager
def opened_sound(path: Path, name: str = "the audio") -> Iterator[Any]:
    import soundfile

    try:
        with path.open("rb") as file, soundfile.SoundFile(file.fileno(), closefd=False) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise InputError(f"{name} is damaged or cut short ({error.error_string})") from None


def is_complete(sound: Any) -> bool:
    """Whether the last sample that a file's header promises can be read."""
    try:
        sound.seek(sound.frames - 1)
        return len(sound.read(1)) == 1
    except RuntimeError:
        return False


def _read(path: Path, index: int) -> Iterator[FloatArray]:
    with opened_sound(path) as sound:
        while len(frames := sound.read(limits.PIECE_SAMPLES // sound.channels, always_2d=True)):
            yield frames[:, index]


def _levels(sound: Any) -> FloatArray:
    size = limits.PIECE_SAMPLES // sound.channels
    levels = np.zeros(sound.channels)
    for start in range(0, sound.frames, max(size, sound.frames // LEVEL_PROBES)):
        sound.seek(start)
        frames = np.nan_to_num(sound.read(size), posinf=0, neginf=0).clip(-1e6, 1e6)
        levels += frames.var(axis=0) if len(frames) else 0
    return levels


def _check_wav_length(path: Path) -> None:
    """libsndfile reads a cut WAV file as a shorter one and says nothing."""
    with path.open("rb") as file:
        if file.read(12)[:4] not in (b"RIFF", b"RF64"):
            return
        long_size = None
        for _ in range(MOST_WAV_CHUNKS):
            if len(head := file.read(8)) < 8:
                raise InputError("it is cut short, or is not a WAV file: it has no samples")
            kind, size = struct.unpack("<4sI", head)
            start = file.tell()
            if kind == b"ds64":  # Where RF64 keeps the size of its data.
                long_size = int.from_bytes(file.read(16)[8:], "little")
            if kind == b"data":
                size, present = long_size or size, path.stat().st_size - start
                if present and not size:
                    raise InputError("its header gives no length: the recorder never closed it")
                if present < size and size not in UNKNOWN_WAV_SIZES:
                    raise InputError(
                        f"it is cut short: it holds {present} of the {size} bytes of sound "
                        "that its header promises"
                    )
                return
            file.seek(start + size + size % 2)
