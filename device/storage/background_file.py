"""Keeps something small on disk, without ever holding up the live thread."""

import contextlib
import logging
import os
import threading
import time
from pathlib import Path
from typing import Generic, TypeVar

from device.recorder.layout import FILE_MODE, sync_folder
from device.sink import Sink, Worker

log = logging.getLogger(__name__)

RETRY_S, CLOSE_WAIT_S = 2.0, 2.0
STALLED_S = 5.0

Kept = TypeVar("Kept")


class BackgroundFile(Sink, Generic[Kept]):
    """Writes the latest of what it is given to keep, and tries again until the disk takes it."""

    def __init__(self, path: Path, what: str, stored: Kept, notice: str | None) -> None:
        """A `notice` is raised once, as a fault."""
        self.stored = self._wanted = stored
        self._path, self._what = path, what
        self._fault: str | None = None
        self._notice = notice
        self._wanted_since_s = 0.0
        self._wake, self._tried = threading.Event(), threading.Event()
        self._busy_since_s: float | None = None
        self._is_closing = False
        self._thread = Worker(self.title, self._write_when_woken)

    @property
    def fault(self) -> str | None:
        notice, self._notice = self._notice, None
        if self._wanted is not self.stored and time.monotonic() - self._wanted_since_s > STALLED_S:
            return self._fault or f"the disk under {self._path} has not taken {self._what}"
        return notice or self._fault

    def keep(self, wanted: Kept) -> None:
        self._wanted_since_s, self._wanted = time.monotonic(), wanted
        self._tried = threading.Event()
        self._wake.set()

    def wait(self, patience_s: float | None) -> bool:
        """Return whether the disk has answered. One that is late already gets no more time."""
        if patience_s is None:
            while not self._tried.wait(RETRY_S):
                self.check_running()
            return True
        now_s = time.monotonic()
        return self._tried.wait(patience_s - (now_s - (self._busy_since_s or now_s)))

    def check_running(self) -> None:
        self._thread.check_running()

    def restart(self) -> None:
        self._thread.restart()

    def close(self) -> None:
        self._is_closing = True
        self._wake.set()
        self._thread.join(CLOSE_WAIT_S)

    def _write(self, wanted: Kept) -> None:
        raise NotImplementedError

    def _write_when_woken(self) -> None:
        while True:
            self._wake.clear()
            is_last, tried, wanted = self._is_closing, self._tried, self._wanted
            self._busy_since_s = time.monotonic()
            if wanted is not self.stored:
                try:
                    self._write(wanted)
                    self.stored, self._fault = wanted, None
                except OSError as error:
                    self._fault = f"{self._what} will not outlast a restart: {error.strerror}"
            self._busy_since_s = None
            tried.set()
            if is_last:
                return
            self._wake.wait(RETRY_S if self._fault else None)


def set_aside(damaged: Path, notice: str) -> None:
    """So that the next write does not destroy it."""
    log.error("%s", notice)
    with contextlib.suppress(OSError):
        damaged.replace(damaged.with_suffix(".damaged"))


def write_whole(path: Path, content: bytes) -> None:
    """After a power cut the file is the old one or the new one."""
    draft = path.with_suffix(".draft")
    draft.touch(FILE_MODE)
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    sync_folder(path.parent)
