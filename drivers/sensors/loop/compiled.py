"""Calls the sample loop of native/loop.c, which runs in a thread of its own."""

import os
import time
from contextlib import ExitStack

import numpy as np

from drivers.sensors.loop.job import RECORD, Job, Records
from drivers.sensors.priority import LOOP_PRIORITY
from dsp.native import Built

MOST_RECORDS = 1024


class CompiledLoop:
    def __init__(self, resources: ExitStack, job: Job, library: Built) -> None:
        ffi, self._functions = library
        fields = {
            "period_ns": job.period_ns,
            "spi": job.spi.fileno(),
            "line": job.data_ready.fileno() if job.data_ready else -1,
            "speed_hz": job.spi.speed_hz,
            "hold_us": job.spi.hold_us,
            "length": len(job.sent),
            "priority": LOOP_PRIORITY,
            "sent": list(job.sent),
        }
        asked = ffi.new("struct job *", fields)
        self._loop = self._functions.loop_start(asked)
        if not self._loop:
            raise OSError(ffi.errno, os.strerror(ffi.errno))
        resources.callback(self._functions.loop_stop, self._loop)
        self.is_real_time, self.is_locked = bool(asked.is_real_time), bool(asked.is_locked)
        self._room = ffi.new("struct record[]", MOST_RECORDS)
        self._bytes = ffi.buffer(self._room)

    def take(self, until_s: float) -> Records:
        time.sleep(max(0.0, until_s - time.monotonic()))
        count = self._functions.loop_take(self._loop, self._room, MOST_RECORDS)
        if count < 0:
            raise OSError(-count, os.strerror(-count))
        return np.frombuffer(self._bytes[: count * RECORD.itemsize], RECORD)
