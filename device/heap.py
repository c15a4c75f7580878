"""Keeps a long run's memory at what it uses."""

import ctypes


def trim_heap() -> None:
    """glibc keeps the holes that large, brief arrays leave, and they add up over days."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
