"""The sample loop in Python: the reference for loop.c, and what runs where that is not built.

It runs only within `take`, and needs the interpreter's lock several times for each transfer.
"""

import struct
import time

import numpy as np

from drivers.sensors.gpio import FallingEdges
from drivers.sensors.loop.job import LONGEST_TRANSFER, RECORD, Job, Records
from drivers.sensors.sensor import Time

_RECORD = struct.Struct(f"=qqqI4x{LONGEST_TRANSFER}s")


class PythonLoop:
    def __init__(self, job: Job, clock: Time = time) -> None:
        self._job, self._clock = job, clock
        self._start_ns = self._clock.monotonic_ns()
        self._next_slot = 0

    def take(self, until_s: float) -> Records:
        job, until_ns, stored = self._job, int(until_s * 1e9), bytearray()
        while (now_ns := self._clock.monotonic_ns()) < until_ns:
            if job.data_ready:
                due = _await_edge(job.data_ready, until_ns - now_ns)
            else:
                due = self._await_slot(now_ns, until_ns)
            if due:
                due_ns, number = due
                begun_ns = self._clock.monotonic_ns()
                data = bytes(job.spi.transfer(job.sent))
                stored += _RECORD.pack(due_ns, begun_ns, self._clock.monotonic_ns(), number, data)
        return np.frombuffer(stored, RECORD)

    def _await_slot(self, now_ns: int, until_ns: int) -> tuple[int, int] | None:
        period_ns = self._job.period_ns
        due_ns = self._start_ns + self._next_slot * period_ns
        self._clock.sleep(max(0, min(due_ns, until_ns) - now_ns) / 1e9)
        slot = (self._clock.monotonic_ns() - self._start_ns) // period_ns
        if slot < self._next_slot:
            return None
        self._next_slot = slot + 1
        return self._start_ns + slot * period_ns, self._next_slot % 2**32


def _await_edge(data_ready: FallingEdges, wait_ns: int) -> tuple[int, int] | None:
    edge = data_ready.newest(wait_ns / 1e9)
    return (edge.timestamp_ns, edge.line_seqno) if edge else None
