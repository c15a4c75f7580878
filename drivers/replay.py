"""Plays a recording, or the simulated patient, into the rings at a chosen speed."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

from drivers.recording import Recording
from drivers.ring import Ring
from drivers.source import Feed
from dsp.resample import look_ahead_s
from dsp.signals import ECG_RATE_HZ, PCG_RATE_HZ, TICK_S, Block, Rates

SHORTEST_STEP_WALL_S = 0.05  # A fast replay writes several ticks at once.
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
        """Each ends with the sample that completes a tick: fewer would wake for nothing."""
        step_s = TICK_S * math.ceil(min(SHORTEST_STEP_WALL_S * self.speed, LONGEST_STEP_S) / TICK_S)
        heard = ((feed.ecg, ECG_RATE_HZ), (feed.pcg, PCG_RATE_HZ))
        lag_s = max(look_ahead_s(ring.rate_hz, to_hz) for ring, to_hz in heard if ring)
        dealt = dict.fromkeys(feed.rings, 0)
        for chunk in self.recording.chunks():
            signals = ((feed.ecg, chunk.ecg), (feed.pcg, chunk.pcg), (feed.resp, chunk.resp))
            left = {ring: block for ring, block in signals if ring and len(block)}
            while left:
                next_t = min((dealt[ring] + 0.5) / ring.rate_hz for ring in left)
                end_t = step_s * (math.floor((next_t - lag_s) / step_s) + 1) + lag_s
                step = []
                for ring, block in list(left.items()):
                    count = max(0, math.ceil(end_t * ring.rate_hz) - dealt[ring])
                    step.append((ring, block[:count]))
                    dealt[ring] += min(count, len(block))
                    left[ring] = block[count:]
                    if count >= len(block):
                        del left[ring]
                yield step


def _wait_until(monotonic_s: float, feed: Feed) -> None:
    while (left_s := monotonic_s - time.monotonic()) > 0:
        time.sleep(min(left_s, 1.0))
        feed.keep_alive()
