"""Keeps a long run's memory at what it uses."""

import ctypes

TRIM_EVERY_S = 600.0


class HeapTrimmer:
    """glibc keeps the holes that large, brief arrays leave, and they add up over days."""

    def __init__(self) -> None:
        self._trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
        self._due_t = TRIM_EVERY_S

    def pass_time(self, t: float) -> None:
        if t >= self._due_t and self._trim:
            self._due_t = t + TRIM_EVERY_S
            self._trim(0)
