"""Where windows are judged: in this process for a file at full speed, else in a worker."""

import contextlib
import logging
import multiprocessing
import os
import threading
import time
from collections import deque
from multiprocessing.connection import Connection

from device.heap import trim_heap
from device.screening.panel import Judgement, Panel
from drivers.child import start_child, stop_child
from models.method import Window

log = logging.getLogger(__name__)

NICENESS = 10
HUNG_AFTER_S = 60.0  # Several times the slowest method on the slowest board.
RESTART_WAIT_S = 1.0
LONGEST_BACKLOG = 64  # Windows. Beyond it the oldest is dropped, so memory stays bounded.
ATTEMPTS_PER_WINDOW = 2  # A window that kills the worker twice is itself the cause.


class InlineScreener:
    backlog = restarts = 0

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._judgements: list[Judgement] = []

    def submit(self, window: Window) -> None:
        self._judgements += self._panel.judge(window)

    def collect(self) -> list[Judgement]:
        judgements, self._judgements = self._judgements, []
        return judgements


class WorkerScreener:
    """Never waits for its worker, and replaces one that dies or hangs."""

    def __init__(self, panel: Panel) -> None:
        self.restarts = 0
        self._panel = panel
        self._waiting: deque[Window] = deque(maxlen=LONGEST_BACKLOG)
        self._current: Window | None = None
        self._attempts = 0
        self._sent_s: float | None = None
        self._start()

    @property
    def backlog(self) -> int:
        return len(self._waiting) + (self._current is not None)

    def submit(self, window: Window) -> None:
        if len(self._waiting) == LONGEST_BACKLOG:
            log.warning("screening is too far behind; dropped its oldest window")
        self._waiting.append(window)

    def collect(self) -> list[Judgement]:
        judgements: list[Judgement] = []
        if self._sent_s is not None:
            with contextlib.suppress(EOFError, OSError):  # A dead worker is dealt with below.
                if self._pipe.poll():
                    judgements = self._pipe.recv()
                    self._current = self._sent_s = None
        if cause := self._failure():
            self._restart(cause)
        if self._sent_s is None and self.backlog:
            self._send_next()
        return judgements

    def close(self) -> None:
        stop_child(self._child, wait_s=0)

    def _start(self) -> None:
        self._pipe, far_end = multiprocessing.Pipe()
        self._child = start_child("cardiopi-screen", lambda: _serve(self._panel, far_end))
        self._started_s = time.monotonic()
        far_end.close()

    def _failure(self) -> str | None:
        now_s = time.monotonic()
        if self._child.exitcode is not None and now_s - self._started_s >= RESTART_WAIT_S:
            return f"ended with status {self._child.exitcode}"
        return "hung" if self._sent_s is not None and now_s - self._sent_s > HUNG_AFTER_S else None

    def _restart(self, cause: str) -> None:
        log.error("the screening worker %s; restarting it", cause)
        self.restarts += 1
        self.close()
        self._sent_s = None
        if self._attempts >= ATTEMPTS_PER_WINDOW:
            self._current = None
        self._start()

    def _send_next(self) -> None:
        if self._current is None:
            self._current, self._attempts = self._waiting.popleft(), 0
        self._attempts += 1
        self._sent_s = time.monotonic()
        # A window is larger than the pipe's buffer, so sending blocks if the worker hangs.
        threading.Thread(target=_send, args=(self._pipe, self._current), daemon=True).start()


Screener = InlineScreener | WorkerScreener


def _send(pipe: Connection, window: Window) -> None:
    with contextlib.suppress(OSError):
        pipe.send(window)


def _serve(panel: Panel, pipe: Connection) -> None:
    os.nice(NICENESS)
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(panel.judge(pipe.recv()))
            trim_heap()
