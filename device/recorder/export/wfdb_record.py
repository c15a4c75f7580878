"""An excerpt as a WFDB record: header, signals, and beats, alarms and events as annotations."""

import struct
from collections import deque
from contextlib import ExitStack
from typing import IO

import numpy as np

from device.recorder.export.destination import Destination
from device.recorder.export.excerpt import Excerpt, Track, digitised
from drivers.files.formats.wfdb_annotations import AUX, SKIP
from drivers.files.formats.wfdb_header import IN_UTC
from dsp.signals import FloatArray

BEAT_CODES = {"N": 1, "V": 5, "S": 9, "Q": 13}
PACED_CODE, NOTE_CODE = 12, 22
TOP_16 = 2**15 - 1
LONGEST_NOTE = 255  # Bytes.
LONGEST_STEP = 1023  # Samples that fit in an annotation word.


def write_wfdb(excerpt: Excerpt, destination: Destination) -> str:
    frame_hz = min(track.rate_hz for track in excerpt.signals.values())
    end_t = excerpt.end_in_whole(frame_hz)
    frames = round((end_t - excerpt.start_t) * frame_hz)
    notes = deque(excerpt.notes())
    with ExitStack() as files:

        def create(ending: str) -> IO[bytes]:
            return files.enter_context(destination.create(excerpt.name + ending))

        signals: list[_Signal] = []
        for track in excerpt.tracks(end_t, marks_missing=True):
            ending = f"_{track.name.lower().replace(' ', '_')}.dat" if signals else ".dat"
            signals.append(_Signal(track, create(ending), excerpt.name + ending))
        annotations = _Annotations(create(".atr"), frame_hz, frames)
        for samples, beats in excerpt.windows(end_t):
            for signal in signals:
                signal.write(samples[signal.track.name])
            for beat in beats:
                while notes and notes[0][0] < beat.t - excerpt.start_t:
                    annotations.note(*notes.popleft())
                code = PACED_CODE if beat.paced else BEAT_CODES[beat.label]
                annotations.mark(beat.t - excerpt.start_t, code)
        for note in notes:
            annotations.note(*note)
        annotations.end()

    record = f"{excerpt.name} {len(signals)} {frame_hz} {frames}"
    if start := excerpt.start_time:
        record += f" {start:%H:%M:%S}.{start.microsecond // 1000:03} {start:%d/%m/%Y}"
    remark = "# Recorded by cardiopi. " + (IN_UTC if start else "The date is unknown.")
    lines = [record, *(signal.header_line(frame_hz) for signal in signals), remark, ""]
    with destination.create(header := f"{excerpt.name}.hea") as file:
        file.write("\n".join(lines).encode())
    return header


class _Signal:
    """Nothing is rounded: the format is 16 where every stored step fits it, and 32 otherwise."""

    def __init__(self, track: Track, file: IO[bytes], file_name: str) -> None:
        self.track, self._file, self._file_name = track, file, file_name
        low, high = (round(value * track.steps_per_unit) for value in track.span)
        self._bits = 16 if high - low < 2 * TOP_16 else 32
        offset_too_large = self._bits == 16 and max(-low, high) > TOP_16
        self._baseline = -((low + high) // 2) if offset_too_large else 0
        self._first: int | None = None
        self._sum = 0

    def write(self, samples: FloatArray) -> None:
        values = digitised(samples, self.track.steps_per_unit, self._baseline, self._bits)
        counts = values.astype(f"<i{self._bits // 8}")
        self._file.write(counts.tobytes())
        self._first = int(counts[0]) if self._first is None else self._first
        self._sum += int(counts.sum(dtype=np.int64))

    def header_line(self, frame_hz: int) -> str:
        track = self.track
        per_frame = f"x{track.rate_hz // frame_hz}" if track.rate_hz > frame_hz else ""
        scaling = f"{track.steps_per_unit}({self._baseline})/{track.unit}"
        checksum = (self._sum + 2**15) % 2**16 - 2**15
        return (
            f"{self._file_name} {self._bits}{per_frame} {scaling} {self._bits} 0 "
            f"{self._first} {checksum} 0 {track.name}"
        )


class _Annotations:
    def __init__(self, file: IO[bytes], frame_hz: int, frames: int) -> None:
        self._file, self._frame_hz, self._frames = file, frame_hz, frames
        self._frame = 0

    def mark(self, t: float, code: int) -> None:
        frame = min(round(t * self._frame_hz), self._frames - 1)
        step = max(0, frame - self._frame)
        self._frame += step
        if step > LONGEST_STEP:
            self._file.write(struct.pack("<3H", SKIP << 10, *divmod(step, 1 << 16)))
            step = 0
        self._file.write(struct.pack("<H", code << 10 | step))

    def note(self, t: float, text: str) -> None:
        self.mark(max(t, 1 / self._frame_hz), NOTE_CODE)  # A note at 0 would be a definition.
        content = text.encode()[:LONGEST_NOTE].decode(errors="ignore").encode()
        self._file.write(struct.pack("<H", AUX << 10 | len(content)) + content)
        self._file.write(bytes(len(content) % 2))

    def end(self) -> None:
        self._file.write(bytes(2))
