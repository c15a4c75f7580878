"""What a driver asks of the sample loop, and what it gets back."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from drivers.sensors.gpio import FallingEdges
from drivers.sensors.spi import Spi

LONGEST_TRANSFER = 104
RECORD = np.dtype(
    [
        ("due_ns", np.int64),  # The edge, or the start of the slot, on the monotonic clock.
        ("begun_ns", np.int64),
        ("done_ns", np.int64),
        ("number", np.uint32),  # Counts the edges or slots from 1, also those that were missed.
        ("unused", np.uint32),
        ("data", np.uint8, LONGEST_TRANSFER),  # The chip's answer, then zeros.
    ]
)

Records = NDArray[np.void]


@dataclass(frozen=True)
class Job:
    """Send `sent` after each edge of `data_ready` or, with no such line, once in every period."""

    spi: Spi
    sent: bytes
    data_ready: FallingEdges | None = None
    period_ns: int = 0


class Loop(Protocol):
    def take(self, until_s: float) -> Records:
        """Wait until a monotonic time, and return the transfers made since the last call."""
        ...


def places_of(records: Records, last_number: int) -> NDArray[np.uint32]:
    """Where each record belongs among the samples that follow number `last_number`."""
    return records["number"] - np.uint32((last_number + 1) % 2**32)
