"""What runs in the acquisition process, and the rings that it fills."""

import math
import mmap
import time
from typing import Protocol

import numpy as np

from drivers.ring import Ring
from dsp.signals import TICK_S, Rates

RING_S = 60.0  # How long the live stage may stall before samples are lost.
LARGEST_RING = 1 << 20  # Samples: 8 MB, which shortens the ring for audio at high rates.


class Feed:
    """One ring per signal. Sample `n` of a ring belongs to `start_s + n / rate_hz`."""

    def __init__(self, rates: Rates, live: bool = False) -> None:
        self.ecg = _ring_for(rates.ecg_hz)
        self.pcg = _ring_for(rates.pcg_hz)
        self.resp = _ring_for(rates.resp_hz)
        self.rings = [ring for ring in (self.ecg, self.pcg, self.resp) if ring]
        self.start_s = time.monotonic()
        if live:  # So that a driver knows from the clock alone when a tick ends.
            self.start_s -= self.start_s % TICK_S
        self._alive_s = np.frombuffer(mmap.mmap(-1, 8), dtype=np.float64)

    def keep_alive(self) -> None:
        self._alive_s[0] = time.monotonic()

    @property
    def silent_s(self) -> float:
        return time.monotonic() - float(self._alive_s[0])


class Source(Protocol):
    """Is built in the monitor's process, and opens its files or devices only in `run`."""

    @property
    def rates(self) -> Rates: ...

    @property
    def live(self) -> bool:
        """True for sensors: their rings follow the monotonic clock, gaps and faults included.

        Any other source waits for room in the rings, and calls `keep_alive` meanwhile.
        """
        ...

    def run(self, feed: Feed) -> None:
        """Fill the rings from `written` on, since a restarted source finds them in use.

        Returns at the end of the signal. A stop arrives as SystemExit.
        """
        ...


def _ring_for(rate_hz: float | None) -> Ring | None:
    return Ring(rate_hz, min(math.ceil(rate_hz * RING_S), LARGEST_RING)) if rate_hz else None
