"""Tells systemd that the monitor is alive, for only as long as ticks come.

A failed sensor still yields ticks, flagged as a fault, so it raises an alarm and no restart.
"""

import contextlib
import os
import socket
import time

from device.sink import Sink
from dsp.tick import Tick

FEED_EVERY_S = 1.0


class Watchdog(Sink):
    """Does nothing unless systemd started the monitor."""

    title = "watchdog"

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._words = b"READY=1\nWATCHDOG=1"
        self._due_s = 0.0

    def on_tick(self, tick: Tick) -> None:
        if self._address and time.monotonic() >= self._due_s:
            with contextlib.suppress(OSError):  # Tried again on the next tick.
                self._socket.sendto(self._words, self._address)
                self._words = b"WATCHDOG=1"
                self._due_s = time.monotonic() + FEED_EVERY_S

    def close(self) -> None:
        self._socket.close()
