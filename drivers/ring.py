"""A ring of samples in shared memory, with one writer that never waits and one reader.

ARM may show one core's stores to another in any order, and Python has no memory fence. So no slot
relies on another: each is one aligned 64-bit word, which the processor stores whole, holding the
sample, its flag and the lap of the ring on which it was written. The counters are only hints.

The memory is anonymous and reaches the other process by fork, so not even kill -9 leaves it behind.
"""

import mmap

import numpy as np
from numpy.typing import NDArray

from drivers.signalling import Bell, Note
from dsp.signals import NO_SAMPLES, Block, Flag

_FLAG_SHIFT = 32
_LAP_SHIFT = 40
_LAPS = 1 << 24
_WRITTEN, _READ, _EXPECTED, _COUNTERS = range(4)


class Ring:
    def __init__(self, rate_hz: float, capacity: int) -> None:
        self.rate_hz = rate_hz
        self.capacity = capacity
        self.fault = Note()  # Why the writer is sending Flag.FAULT.
        self.bell = Bell()
        words = np.frombuffer(mmap.mmap(-1, 8 * (_COUNTERS + capacity)), dtype=np.uint64)
        self._counters, self._slots = words[:_COUNTERS], words[_COUNTERS:]

    @property
    def written(self) -> int:
        return self._counters.item(_WRITTEN)

    @property
    def unread(self) -> int:
        return self._counters.item(_WRITTEN) - self._counters.item(_READ)

    def expect(self, count: int) -> None:
        """Have the writer sound the bell, once, when so many samples are unread."""
        self._counters[_EXPECTED] = self._counters.item(_READ) + count

    def write(self, block: Block) -> None:
        end = self.written + len(block)
        words = block.samples.astype(np.float32).view(np.uint32).astype(np.uint64)
        if np.count_nonzero(block.flags):
            words |= block.flags.astype(np.uint64) << _FLAG_SHIFT
        while len(words):
            lap, slots = self._stretch(end - len(words), end)
            np.bitwise_or(words[: len(slots)], np.uint64(lap << _LAP_SHIFT), out=slots)
            words = words[len(slots) :]
        self._counters[_WRITTEN] = end
        if 0 < self._counters.item(_EXPECTED) <= end:
            self._counters[_EXPECTED] = 0
            self.bell.ring()

    def read(self, most: int) -> Block:
        """Return the next samples. Those already overwritten keep their place, flagged LOST."""
        start = self._counters.item(_READ)
        end = min(self.written, start + most)
        blocks = []
        while start < end:
            lap, slots = self._stretch(start, end)
            blocks.append(_unpacked(slots.copy(), lap))
            start += len(blocks[-1])
            if len(blocks[-1]) < len(slots):
                break
        self._counters[_READ] = start
        return blocks[0] if len(blocks) == 1 else Block.join(NO_SAMPLES, *blocks)

    def _stretch(self, start: int, end: int) -> tuple[int, NDArray[np.uint64]]:
        """The lap of sample `start`, and the slots from there until `end` or the lap's end."""
        lap, place = divmod(start, self.capacity)
        return (lap + 1) % _LAPS, self._slots[place : place + end - start]  # Lap 0 is unwritten.


def _unpacked(words: NDArray[np.uint64], lap: int) -> Block:
    """Stops at the first word that this core cannot see yet."""
    samples, marks = words.astype(np.uint32).view(np.float32), words >> _FLAG_SHIFT
    if not np.count_nonzero(marks != lap << (_LAP_SHIFT - _FLAG_SHIFT)):
        return Block(samples.astype(np.float64), np.zeros(len(words), dtype=np.uint8))
    laps_ahead = ((words >> _LAP_SHIFT).astype(np.int64) - lap) % _LAPS
    not_yet_visible = np.flatnonzero(laps_ahead >= _LAPS // 2)
    block = Block.of(samples, np.where(laps_ahead > 0, Flag.LOST, marks.astype(np.uint8)))
    return block[: not_yet_visible[0]] if len(not_yet_visible) else block
