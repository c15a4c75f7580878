"""Appends frames to the files of one run, and holds them while the disk will not take them."""

import os
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from device.recorder import layout
from device.recorder.cap import Cap
from device.recorder.frames import FILE_HEADER, Frame, read_frames
from device.recorder.layout import Stream
from dsp.errors import InputError

LARGEST_FILE_BYTES = 1 << 20  # Also the most that one damaged or dropped file takes with it.
FILES_PER_CAP = 64  # Under a small cap, files shrink so that it is still kept in small steps.
HEADROOM_FILES = 12  # Room for the open file of every stream to fill, with some to spare.
BACKLOG_BYTES = 1 << 20  # For each stream: over half an hour of ECG.
WRITE_ORDER: tuple[Stream, ...] = (
    "alerts",
    "clock",
    "settings",
    "notes",
    "audit",
    "strips",
    "signal",
    "events",
    "findings",
    "trends",
)
# The rest reach the card when the kernel next writes, which spares it half of the syncs.
SYNCED: tuple[Stream, ...] = ("alerts", "clock", "settings", "audit", "strips", "signal")


@dataclass
class _Log:
    waiting: deque[tuple[float, bytes]] = field(default_factory=deque)
    waiting_bytes: int = 0
    path: Path | None = None
    size: int = 0

    def drop_oldest(self) -> None:
        self.waiting_bytes -= len(self.waiting.popleft()[1])


class RunWriter:
    def __init__(
        self, folder: Path, cap_bytes: int, sync: bool, patient: int | None, run: int | None
    ) -> None:
        self._patient, self._number = patient, run
        self._cap = Cap(folder)
        self.notices: list[str] = []  # Of damage, and of the cap. The caller empties it.
        self._files_started = 0
        self._folder, self._sync = folder, sync
        self._file_bytes = min(LARGEST_FILE_BYTES, cap_bytes // FILES_PER_CAP)
        self._most_bytes = cap_bytes - HEADROOM_FILES * self._file_bytes
        self._run: Path | None = None
        self._logs = {stream: _Log() for stream in WRITE_ORDER}

    def add(self, stream: Stream, frame: Frame) -> None:
        log = self._logs[stream]
        log.waiting.append((frame.t, packed := frame.packed()))
        log.waiting_bytes += len(packed)
        while log.waiting_bytes > BACKLOG_BYTES:
            log.drop_oldest()

    def flush(self) -> None:
        """Write all that waits. After an OSError, what was not written still waits."""
        for stream, log in self._logs.items():
            while log.waiting:
                self._check(log)
                if log.path is None or log.size >= self._file_bytes:
                    self._start_file(stream, log)
                self._append(log, self._sync and stream in SYNCED)

    def _check(self, log: _Log) -> None:
        if log.path is None:
            return
        if not log.path.exists():
            self.notices.append(f"{log.path} has disappeared")
            log.path = None
        elif log.path.stat().st_size != log.size:
            self._set_aside(log.path)
            log.path = None

    def _start_file(self, stream: Stream, log: _Log) -> None:
        if self._run is None:
            self._run = self._start_run()
        layout.make_private(self._run)
        in_use = [other.path for other in self._logs.values() if other.path and other is not log]
        self.notices += self._cap.make_room(self._most_bytes, self._run, in_use)
        path = self._run / layout.file_name(stream, self._files_started, log.waiting[0][0])
        path.touch(layout.FILE_MODE, exist_ok=False)
        log.path, log.size = path, 0
        self._files_started += 1
        if self._sync:
            layout.sync_folder(self._run)

    def _start_run(self) -> Path:
        patient = layout.patient_folder(self._folder, self._patient)
        layout.make_private(patient)
        with suppress(PermissionError):  # A FAT card has no modes.
            self._folder.chmod(layout.FOLDER_MODE)
        if earlier := layout.numbered(patient, "run"):
            self._inspect(earlier[max(earlier)])
        return layout.run_folder(patient, max(self._number or 0, max(earlier, default=0) + 1))

    def _inspect(self, run: Path) -> None:
        """Check the files that were open when the monitor last stopped."""
        for file in {file.stream: file for file in layout.files_of(run)}.values():
            try:
                damaged = read_frames(file.path).damaged
            except InputError:  # Of a newer format, and not ours to judge.
                damaged = False
            except OSError:
                damaged = True
            if damaged and file.path.suffix == layout.SUFFIX:
                self._set_aside(file.path)

    def _set_aside(self, path: Path) -> None:
        aside = path.rename(path.with_suffix(layout.SET_ASIDE_SUFFIX))
        self.notices.append(f"a damaged file was set aside as {aside}")

    def _append(self, log: _Log, sync: bool) -> None:
        assert log.path is not None
        content, count = bytearray(b"" if log.size else FILE_HEADER), 0
        for _, packed in log.waiting:
            content += packed
            count += 1
            if log.size + len(content) >= self._file_bytes:
                break
        try:
            with log.path.open("r+b") as file:
                file.seek(log.size)
                file.write(content)
                file.flush()
                if sync:
                    os.fsync(file.fileno())
        except OSError:
            path, log.path = log.path, None
            with suppress(OSError):  # If even this fails, the file keeps a torn end and is left.
                os.truncate(path, log.size)
                log.path = path
            raise
        log.size += len(content)
        for _ in range(count):
            log.drop_oldest()
