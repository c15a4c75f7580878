"""Runs a library's reader in a process of its own: a damaged file can crash or hang any of them."""

import contextlib
import faulthandler
import logging
import multiprocessing
import os
import resource
import signal
import warnings
import zipfile
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from drivers.files import limits
from dsp.errors import InputError

LEAST_CPU_S, SLOWEST_BYTES_PER_S = 20, 2e4  # Enough for the smallest Pi, imports included.
MOST_EXTRA_BYTES = 1 << 31

Content = TypeVar("Content")


def read_apart(load: Callable[[Path], Content], path: Path, kind: str) -> Content:
    """`kind` is what the file should be, as in "a whole DICOM file"."""
    limits.check_document_size(path.stat().st_size)
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    reader = context.Process(target=_send, args=(load, path, sender), daemon=True)
    reader.start()
    sender.close()
    try:
        content, error = receiver.recv()
    except EOFError:
        content, error = None, "the reader gave up"
    finally:
        receiver.close()
        reader.kill()
        reader.join()
    if error is not None:
        raise error if isinstance(error, InputError) else InputError(f"it is not {kind} ({error})")
    return content


def names_in_archive(path: Path) -> list[str]:
    """Refuses one that would unpack past the limit, before any of it is unpacked."""
    with zipfile.ZipFile(path) as archive:
        limits.check_document_size(sum(member.file_size for member in archive.infolist()))
        return archive.namelist()


def _send(load: Callable[[Path], Any], path: Path, sender: Connection) -> None:
    faulthandler.disable()
    logging.disable()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # Their complaints come back as the error.
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_PROF, LEAST_CPU_S + path.stat().st_size / SLOWEST_BYTES_PER_S)
    with contextlib.suppress(OSError, ValueError):  # A lower limit may be in force.
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + MOST_EXTRA_BYTES,) * 2)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            sender.send((load(path), None))
    except BaseException as error:  # No library has one error for a damaged file; Rust panics.
        cause = str(error)[:80] or type(error).__name__
        sender.send((None, error if isinstance(error, InputError) else cause))
