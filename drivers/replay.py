"""Plays a recording, or the simulated patient, into the rings at a chosen speed."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

from drivers.recording import Recording
from drivers.ring import Ring
from drivers.source import Feed
from dsp.signals import TICK_S, Block, Rates

STEP_WALL_S = TICK_S / 4  # How often samples are written.
LONGEST_STEP_S = 5.0  # Of signal; it must fit the smallest ring.
FULL_RING_WAIT_S = 0.005


@dataclass(frozen=True)
class Replay:
    recording: Recording
    speed: float = 1.0  # math.inf for as fast as the reader takes it.
    live = False

    @property
    def rates(self) -> Rates:
        return self.recording.rates

    def run(self, feed: Feed) -> None:
        resumed_t = min(ring.written / ring.rate_hz for ring in feed.rings)
        origin_s = time.monotonic() - resumed_t / self.speed
        played = dict.fromkeys(feed.rings, 0)
        for step in self._steps(feed):
            feed.keep_alive()
            for ring, block in step:
                played[ring] += len(block)
            end_t = max(count / ring.rate_hz for ring, count in played.items())
            _wait_until(origin_s + end_t / self.speed, feed)
            for ring, block in step:
                # After a restart, what the ring already has is passed over.
                if (new := played[ring] - ring.written) > 0:
                    while ring.unread + new > ring.capacity:
                        _wait_until(time.monotonic() + FULL_RING_WAIT_S, feed)
                    ring.write(block[-new:])

    def _steps(self, feed: Feed) -> Iterator[list[tuple[Ring, Block]]]:
        step_s = min(STEP_WALL_S * self.speed, LONGEST_STEP_S)
        for chunk in self.recording.chunks():
            signals = ((feed.ecg, chunk.ecg), (feed.pcg, chunk.pcg), (feed.resp, chunk.resp))
            blocks = [(ring, block) for ring, block in signals if ring]
            steps = math.ceil(max(len(block) / ring.rate_hz for ring, block in blocks) / step_s)
            for step in range(steps):
                yield [
                    (ring, block[len(block) * step // steps : len(block) * (step + 1) // steps])
                    for ring, block in blocks
                ]


def _wait_until(monotonic_s: float, feed: Feed) -> None:
    while (left_s := monotonic_s - time.monotonic()) > 0:
        time.sleep(min(left_s, 1.0))
        feed.keep_alive()
