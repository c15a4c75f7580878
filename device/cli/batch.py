"""Works on many records at once, one on each core, and gives the results in their order."""

import contextlib
import gc
import logging
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar, cast

from tqdm import tqdm

from device.cli.terminal import BAR_AFTER_S
from dsp.errors import CardiopiError

REDRAW_S = 0.2

Result = TypeVar("Result")
Work = Callable[[int, Callable[[float], None]], Result]  # Takes a number, and tells its share done.
Answer = tuple[Any, Exception | None, list[logging.LogRecord]]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(work: Work[Result], count: int, processes: int) -> Iterator[Result]:
    """The result for each number below `count`, after what its work logged. Close it when done."""
    workers = _Workers(work, count)
    try:
        workers.start(processes)
        with _bar(count) as bar:
            for number in range(count):
                while number not in workers.answers:
                    workers.collect(REDRAW_S)
                    bar.update(sum(workers.shares) - bar.n)
                result, error, logged = workers.answers.pop(number)
                bar.clear()
                for record in logged:
                    logging.getLogger(record.name).handle(record)
                if error:
                    raise error
                yield result
    finally:
        workers.kill()


def _bar(count: int) -> tqdm:
    return tqdm(
        total=count,
        bar_format="{total} records {percentage:3.0f}% |{bar}| {remaining} left",
        delay=BAR_AFTER_S,
        smoothing=0,
        miniters=0,
        leave=False,
        disable=None,
    )


class _Workers:
    """Each has its own pipe. A pool's shared one hangs when a worker dies within its answer."""

    def __init__(self, work: Work[Any], count: int) -> None:
        self._context = multiprocessing.get_context("fork")  # They share the libraries and `work`.
        self._work = work
        self._undone = iter(range(count))
        self._processes: list[BaseProcess] = []
        self._busy: dict[Connection, int] = {}  # The number that is being done behind each pipe.
        self.shares = self._context.RawArray("d", count)
        self.answers: dict[int, Answer] = {}

    def start(self, processes: int) -> None:
        gc.freeze()
        # A worker must not meet Ctrl-C before it has learnt to ignore it.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            for _ in range(processes):
                near, far = self._context.Pipe()
                process = self._context.Process(target=_Worker(self._work, self.shares, far).serve)
                process.start()
                self._processes.append(process)
                far.close()
                self._employ(near)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def collect(self, timeout_s: float) -> None:
        for pipe in cast(list[Connection], wait(self._busy, timeout_s)):
            with _alive():
                self.answers[self._busy.pop(pipe)] = pipe.recv()
            self._employ(pipe)

    def kill(self) -> None:
        for process in self._processes:
            process.kill()
            process.join()

    def _employ(self, pipe: Connection) -> None:
        number = next(self._undone, None)
        with _alive():
            pipe.send(number)
        if number is not None:
            self._busy[pipe] = number


@contextlib.contextmanager
def _alive() -> Iterator[None]:
    try:
        yield
    except (EOFError, OSError):
        raise CardiopiError("a worker was killed, perhaps for memory; try --jobs 1") from None


class _Worker(logging.Handler):
    def __init__(self, work: Work[Any], shares: Any, pipe: Connection) -> None:
        super().__init__()
        self._work, self._shares, self._pipe = work, shares, pipe
        self._logged: list[logging.LogRecord] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.format(record)  # Turns a traceback into text, which can be sent.
        record.msg, record.args, record.exc_info = record.message, None, None
        self._logged.append(record)

    def serve(self) -> None:
        logging.root.handlers = [self]
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        threading.Thread(target=_end_with_parent, daemon=True).start()
        while (number := self._pipe.recv()) is not None:
            self._pipe.send(self._answer(number))

    def _answer(self, number: int) -> Answer:
        def tell(share: float) -> None:
            self._shares[number] = min(share, 1.0)

        self._logged = []
        try:
            return self._work(number, tell), None, self._logged
        except Exception as error:
            error.add_note(traceback.format_exc())  # A traceback itself cannot be sent.
            return None, error, self._logged
        finally:
            tell(1.0)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
