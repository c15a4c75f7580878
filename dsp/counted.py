"""Medians of values that are counted and not kept, so that memory does not grow with them."""

from bisect import bisect_right
from collections import Counter
from itertools import accumulate


def middle_values(counts: Counter[float]) -> tuple[float, float]:
    """The low median and the high one. There must be a value."""
    values = sorted(counts)
    up_to = list(accumulate(counts[value] for value in values))
    low, high = (values[bisect_right(up_to, (up_to[-1] - odd) // 2)] for odd in (1, 0))
    return low, high
