"""Starts a worker process that cannot outlive the monitor.

Workers are forked, not spawned: they share the parent's libraries, which saves most of the memory
and all of the import time, and they inherit the rings.
"""

import gc
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Callable
from multiprocessing.process import BaseProcess

from drivers.libc import libc

_PR_SET_PDEATHSIG = 1
_PR_SET_NAME = 15
_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}
STOP_WAIT_S = 1.0


def start_child(name: str, work: Callable[[], None]) -> BaseProcess:
    """Call this from the main thread: Linux ties the child's life to the thread that forks."""
    gc.freeze()  # A collection would touch, and so copy, every page shared with the child.
    child = multiprocessing.get_context("fork").Process(
        target=_run, args=(name, work, os.getpid()), name=name, daemon=True
    )
    # Blocked until the child has its own handlers, or it would run the parent's.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    try:
        with warnings.catch_warnings():
            # A restart forks beside other threads. A worker uses none of their locks, and one
            # that hung all the same would be restarted again.
            warnings.simplefilter("ignore", DeprecationWarning)
            child.start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return child


def stop_child(child: BaseProcess, wait_s: float = STOP_WAIT_S) -> None:
    """Let the child unwind for at most `wait_s`, then kill it."""
    child.terminate()
    child.join(wait_s)
    child.kill()
    child.join(STOP_WAIT_S)


def _run(name: str, work: Callable[[], None], parent_pid: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    if sys.platform == "linux":
        prctl = libc().prctl
        prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
        prctl(_PR_SET_NAME, name.encode(), 0, 0, 0)
    if os.getppid() == parent_pid:
        work()
