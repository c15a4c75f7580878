"""The container of every stored file: checksummed frames, only ever appended.

A kill or a power cut can tear only the last frame, and a reader finds its way past a damaged
one by the marker that starts the next.
"""

import struct
import zlib
from dataclasses import dataclass
from pathlib import Path

from dsp.errors import InputError

FORMAT_VERSION = 3
MARKER = b"\xc7PI\x1e"
TITLE = b"cardiopi recording, format "

_CHECK = struct.Struct("<4sI")  # The marker, and the CRC-32 of the rest of the frame.
_HEAD = struct.Struct("<dI")  # Signal time, and the size of the payload.


@dataclass(frozen=True, slots=True)
class Frame:
    t: float
    payload: bytes

    def packed(self) -> bytes:
        body = _HEAD.pack(self.t, len(self.payload)) + self.payload
        return _CHECK.pack(MARKER, zlib.crc32(body)) + body


_HEADERS = [Frame(0.0, TITLE + b"%d" % (n + 1)).packed() for n in range(FORMAT_VERSION)]
FILE_HEADER = _HEADERS[-1]


@dataclass(frozen=True)
class Contents:
    frames: list[Frame]
    damaged: bool  # More is wrong than a torn end.


def read_frames(path: Path) -> Contents:
    content = path.read_bytes()
    frames = []
    damaged = not any(header.startswith(content[: len(header)]) for header in _HEADERS)
    at = expected_at = 0
    while (at := content.find(MARKER, at)) >= 0:
        if (frame := _frame_at(content, at)) is None:
            at += 1
            continue
        if at > 0:
            frames.append(frame)
        elif damaged and frame.payload.startswith(TITLE):
            version = frame.payload.removeprefix(TITLE).decode(errors="replace")
            raise InputError(f"{path} is in format {version}; it needs a newer cardiopi")
        damaged |= at != expected_at
        at = expected_at = at + _CHECK.size + _HEAD.size + len(frame.payload)
    return Contents(frames, damaged)


def _frame_at(content: bytes, at: int) -> Frame | None:
    body_at = at + _CHECK.size
    if (payload_at := body_at + _HEAD.size) > len(content):
        return None
    t, size = _HEAD.unpack_from(content, body_at)
    if zlib.crc32(content[body_at : payload_at + size]) != _CHECK.unpack_from(content, at)[1]:
        return None
    return Frame(t, content[payload_at : payload_at + size])
