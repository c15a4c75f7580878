"""The board's time: the monotonic clock, less whatever a busy machine has withheld.

A shared machine can stand still for a tenth of a second, which no driver survives without loss.
So in tests time runs only as far as the board allows, and waits for a program that is late.
"""

import math
import mmap
import time

LIMIT, LOST, EMULATION = range(3)


class Clock:
    def __init__(self, folder):
        path = folder / "clock"
        is_new = not path.exists()
        if is_new:
            path.write_bytes(bytes(24))
        with path.open("r+b") as file:
            self._shared = memoryview(mmap.mmap(file.fileno(), 0)).cast("d")
        if is_new:
            self._shared[LIMIT] = math.inf

    def now_s(self):
        limit_s, lost_s = self._shared[LIMIT], self._shared[LOST]
        return min(time.monotonic() - lost_s, limit_s)

    def emulation_s(self):
        """The processor time that the emulation has taken inside the programs on the board."""
        return self._shared.cast("B").cast("q")[EMULATION] / 1e9

    def of(self, real_s):
        """The board's time at a recent moment of the real clock."""
        return min(real_s - self._shared[LOST], self._shared[LIMIT])

    def allow(self, until_s):
        """Let time run on, from where it stopped if it did. Return how long it had stood."""
        stood_s = max(0.0, time.monotonic() - self._shared[LOST] - self._shared[LIMIT])
        self._shared[LOST] += stood_s
        self._shared[LIMIT] = max(until_s, self.now_s())
        return stood_s
