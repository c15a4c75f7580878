"""Keeps a long run's memory at what it uses."""

from drivers.libc import libc


def trim_heap() -> None:
    """glibc keeps the holes that large, brief arrays leave, and they add up over days."""
    if trim := getattr(libc(), "malloc_trim", None):
        trim(0)
