"""Works on many records at once, one on each core, and gives the results in their order."""

import gc
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from tqdm import tqdm

from device.cli.terminal import BAR_AFTER_S
from device.messages import Message, Vitals
from device.sink import Sink
from dsp.errors import CardiopiError

REDRAW_S = 0.2

Result = TypeVar("Result")
Work = Callable[[int, Callable[[float], None]], Result]  # Takes a number, and tells its share done.

_worker: "_Worker"  # In each worker process.


class ShareDone(Sink):
    def __init__(self, tell: Callable[[float], None], duration_s: float) -> None:
        self._tell, self._duration_s = tell, max(1.0, duration_s)

    def on_message(self, message: Message) -> None:
        if isinstance(message, Vitals):
            self._tell(message.t / self._duration_s)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(work: Work[Result], count: int, processes: int) -> Iterator[Result]:
    """The result for each number below `count`, after what its work logged. Close it when done."""
    context = multiprocessing.get_context("fork")  # The workers share the libraries and `work`.
    shares = context.RawArray("d", count)
    others = set(multiprocessing.active_children())
    gc.freeze()
    pool = ProcessPoolExecutor(processes, context, _begin, (work, shares))
    try:
        # A worker must not meet Ctrl-C before it has learnt to ignore it.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            futures = [pool.submit(_do, number) for number in range(count)]
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        futures.reverse()
        with _bar(count) as bar:
            while futures:
                is_done = wait(futures[-1:], REDRAW_S).done
                bar.update(sum(shares) - bar.n)
                if is_done:
                    result, logged = futures.pop().result()
                    bar.clear()
                    for record in logged:
                        logging.getLogger(record.name).handle(record)
                    yield result
    except BrokenProcessPool:
        raise CardiopiError("a worker was killed, perhaps for memory; try --jobs 1") from None
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.kill()
        pool.shutdown(wait=False)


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


class _Worker(logging.Handler):
    def __init__(self, work: Work[Any], shares: Any) -> None:
        super().__init__()
        self._work, self._shares = work, shares
        self._logged: list[logging.LogRecord] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.format(record)  # Turns a traceback into text, which can be sent.
        record.msg, record.args, record.exc_info = record.message, None, None
        self._logged.append(record)

    def do(self, number: int) -> tuple[Any, list[logging.LogRecord]]:
        def tell(share: float) -> None:
            self._shares[number] = min(share, 1.0)

        self._logged = []
        result = self._work(number, tell)
        tell(1.0)
        return result, self._logged


def _begin(work: Work[Any], shares: Any) -> None:
    global _worker
    _worker = _Worker(work, shares)
    logging.root.handlers = [_worker]
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _do(number: int) -> tuple[Any, list[logging.LogRecord]]:
    return _worker.do(number)
