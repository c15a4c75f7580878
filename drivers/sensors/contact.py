"""Steadies the signs that an electrode is off."""

import numpy as np
from numpy.typing import NDArray

# Hum on an open input makes a comparator flicker, and an input needs time to leave its rail.
ECG_HOLD_S = 0.1

Marks = NDArray[np.bool_]


class Hold:
    """Marks every sample for a while after a marked one and, within a batch, before it."""

    def __init__(self, duration_s: float, rate_hz: float, before_s: float = 0.0) -> None:
        self._length, self._before = round(duration_s * rate_hz), round(before_s * rate_hz)
        self._left = 0

    def push(self, marks: Marks) -> Marks:
        if not len(marks) or not (self._left or marks.any()):
            return marks
        places = np.arange(len(marks))
        ends = np.maximum.accumulate(np.where(marks, places + 1 + self._length, self._left))
        self._left = max(0, int(ends[-1]) - len(marks))
        is_near = np.convolve(marks, np.ones(self._before + 1))[self._before :] > 0
        return (places < ends) | is_near
