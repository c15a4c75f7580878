"""The C library that this process already has."""

import ctypes
import functools


@functools.cache  # Each CDLL makes a class, which only a rare search for cycles would free.
def libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)
