"""Calls the sample loop of native/loop.c, which runs in a thread of its own."""

import ctypes
import os
import time
from contextlib import ExitStack

import numpy as np

from drivers.sensors.loop.job import LONGEST_TRANSFER, RECORD, Job, Records
from drivers.sensors.priority import LOOP_PRIORITY

MOST_RECORDS = 1024


class _Job(ctypes.Structure):
    _fields_ = (
        ("period_ns", ctypes.c_int64),
        ("spi", ctypes.c_int32),
        ("line", ctypes.c_int32),
        ("speed_hz", ctypes.c_int32),
        ("hold_us", ctypes.c_int32),
        ("length", ctypes.c_int32),
        ("priority", ctypes.c_int32),
        ("sent", ctypes.c_uint8 * LONGEST_TRANSFER),
        ("is_real_time", ctypes.c_int32),
        ("is_locked", ctypes.c_int32),
    )


class CompiledLoop:
    def __init__(self, resources: ExitStack, job: Job, library: ctypes.CDLL) -> None:
        self._library = library
        asked = _Job(
            period_ns=job.period_ns,
            spi=job.spi.fileno(),
            line=job.data_ready.fileno() if job.data_ready else -1,
            speed_hz=job.spi.speed_hz,
            hold_us=job.spi.hold_us,
            length=len(job.sent),
            priority=LOOP_PRIORITY,
            sent=tuple(job.sent),
        )
        self._loop = library.loop_start(ctypes.byref(asked))
        if not self._loop:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        resources.callback(library.loop_stop, self._loop)
        self.is_real_time, self.is_locked = bool(asked.is_real_time), bool(asked.is_locked)
        self._room = ctypes.create_string_buffer(MOST_RECORDS * RECORD.itemsize)

    def take(self, until_s: float) -> Records:
        time.sleep(max(0.0, until_s - time.monotonic()))
        count = self._library.loop_take(self._loop, self._room, MOST_RECORDS)
        if count < 0:
            raise OSError(-count, os.strerror(-count))
        return np.frombuffer(ctypes.string_at(self._room, count * RECORD.itemsize), RECORD)
