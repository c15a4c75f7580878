"""Builds and loads the C of this folder, which is optional."""

import ctypes
import functools
import os
from ctypes import c_double, c_int, c_long, c_void_p
from pathlib import Path

from dsp import native

SOURCES = sorted(Path(__file__).parent.glob("*.c"))
FOLDER_VARIABLE = "CARDIOPI_NATIVE"


def library_path(folder: Path | None = None) -> Path:
    folder = folder or Path(os.environ.get(FOLDER_VARIABLE) or Path(__file__).parent)
    return native.library_path(SOURCES, folder)


def build(folder: Path | None = None) -> Path:
    return native.build(SOURCES, library_path(folder).parent)


def library() -> ctypes.CDLL | None:
    """None if it is not built, or was built for another machine."""
    try:
        return load(library_path())
    except OSError:
        return None


@functools.cache
def load(path: Path) -> ctypes.CDLL:
    loaded = ctypes.CDLL(str(path), use_errno=True)
    loaded.loop_start.restype = c_void_p
    loaded.loop_take.argtypes = (c_void_p, c_void_p, c_int)
    loaded.loop_stop.argtypes = (c_void_p,)
    samples, kernels = (c_void_p, c_long), (c_void_p, c_long, c_long)
    loaded.resample.argtypes = (*samples, *kernels, c_double, c_double, *samples)
    return loaded
