"""Runs a source in a process of its own, reads its rings, and restarts it if it dies or hangs."""

import logging
import select
import sys
import time
from multiprocessing.process import BaseProcess

from drivers.child import start_child, stop_child
from drivers.ring import Ring
from drivers.signalling import Note
from drivers.source import Feed, Source
from dsp.errors import CardiopiError, InputError
from dsp.signals import NO_SAMPLES, Block, Chunk, Flag

log = logging.getLogger(__name__)

LONGEST_READ_S = 20.0
LONGEST_WAIT_S = 0.3  # Longer than a tick. It bounds how late a command or a stall is noticed.
AHEAD_S = 1.0
LIVE_STALL_S = 3.0  # A sensor's ring this far behind the clock has a hung writer.
REPLAY_STALL_S = 15.0  # Longer, because a file may be slow and no patient waits.
FIRST_RESTART_S = 0.5
LONGEST_RESTART_S = 8.0
STEADY_S = 30.0  # After running this long, a failure counts as a first one.
MOST_REPLAY_FAILURES = 4  # In a row and at one place: the file is the cause.
_BAD_INPUT = 2


class Acquisition:
    def __init__(self, source: Source) -> None:
        self.feed = Feed(source.rates, source.live)
        self.restarts = 0
        self._source = source
        self._error = Note()
        self._child: BaseProcess | None = None
        self._started_s = self._restart_s = 0.0
        self._failures = 0
        self._failed_at = -1
        self._start()

    def read(self) -> Chunk | None:
        """Return what has arrived, perhaps nothing; None once the signal has ended."""
        ended = self._child is not None and self._child.exitcode in (0, _BAD_INPUT)
        if not ended:
            self._supervise()
        elif not any(ring.unread for ring in self.feed.rings):
            if self._error.text:
                raise InputError(self._error.text)
            return None
        return Chunk(_read(self.feed.ecg), _read(self.feed.pcg), _read(self.feed.resp))

    def wait(self, ecg_samples: int, pcg_samples: int) -> None:
        """Sleep until so many can be read, the process ends, or LONGEST_WAIT_S has passed."""
        deadline_s = time.monotonic() + LONGEST_WAIT_S
        # Two signals need not keep step, and the one that leads must not fill its ring.
        if any(ring.unread > AHEAD_S * ring.rate_hz for ring in self.feed.rings):
            return
        for ring, count in ((self.feed.pcg, pcg_samples), (self.feed.ecg, ecg_samples)):
            if ring and ring.unread < count:
                self._wait_for(ring, count, deadline_s)

    def close(self) -> None:
        if self._child:
            stop_child(self._child)

    def _wait_for(self, ring: Ring, count: int, deadline_s: float) -> None:
        events = select.poll()
        events.register(ring.bell, select.POLLIN)
        if self._child:
            events.register(self._child.sentinel, select.POLLIN)
        ring.bell.hush()
        ring.expect(count)
        if ring.unread < count:  # Or they came before the writer saw the request.
            events.poll(1000 * max(0.0, deadline_s - time.monotonic()))

    def _start(self) -> None:
        self.feed.keep_alive()
        self._started_s = time.monotonic()
        self._child = start_child("cardiopi-acq", self._acquire)

    def _acquire(self) -> None:
        try:
            self._source.run(self.feed)
        except InputError as error:
            self._error.text = str(error)
            sys.exit(_BAD_INPUT)

    def _supervise(self) -> None:
        if self._child and (cause := self._failure(self._child)):
            stop_child(self._child, wait_s=0)
            self._child = None
            self._plan_restart(cause)
        if self._child is None:
            if self._source.live:
                # With the writer gone, time must still pass for the alarm to be raised.
                for ring in self.feed.rings:
                    ring.write(Block.missing(self._samples_behind(ring), Flag.FAULT))
            if time.monotonic() >= self._restart_s:
                self._start()

    def _failure(self, child: BaseProcess) -> str | None:
        if child.exitcode not in (None, 0, _BAD_INPUT):
            return f"ended with status {child.exitcode}"
        if self._source.live:
            behind_s = max(self._samples_behind(ring) / ring.rate_hz for ring in self.feed.rings)
            return "stopped delivering samples" if behind_s > LIVE_STALL_S else None
        return "hung" if self.feed.silent_s > REPLAY_STALL_S else None

    def _plan_restart(self, cause: str) -> None:
        written = sum(ring.written for ring in self.feed.rings)
        if self._source.live:
            recovered = time.monotonic() - self._started_s > STEADY_S
        else:
            recovered = written > self._failed_at
        self._failures = 1 if recovered else self._failures + 1
        self._failed_at = written
        if not self._source.live and self._failures >= MOST_REPLAY_FAILURES:
            raise CardiopiError(f"the process that reads the recording {cause}, again and again")
        log.error("the acquisition process %s; restarting it", cause)
        self.restarts += 1
        for ring in self.feed.rings:
            ring.fault.text = f"the acquisition process {cause}"
        wait_s = FIRST_RESTART_S * 2 ** min(self._failures - 1, 10)
        self._restart_s = time.monotonic() + min(wait_s, LONGEST_RESTART_S)

    def _samples_behind(self, ring: Ring) -> int:
        return max(0, int((time.monotonic() - self.feed.start_s) * ring.rate_hz) - ring.written)


def _read(ring: Ring | None) -> Block:
    return ring.read(int(LONGEST_READ_S * ring.rate_hz)) if ring else NO_SAMPLES
