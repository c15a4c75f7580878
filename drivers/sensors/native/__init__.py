"""Builds and loads the C of this folder. It is optional, and uses none of Python's headers."""

import ctypes
import functools
import os
import shlex
import subprocess
import zlib
from ctypes import c_double, c_int, c_long, c_void_p
from pathlib import Path

from dsp.errors import CardiopiError

SOURCES = sorted(Path(__file__).parent.glob("*.c"))
FOLDER_VARIABLE = "CARDIOPI_NATIVE"
# Symbols are bound at once, or the loop would run the dynamic linker, which is not locked.
OPTIONS = ("-O2", "-Wall", "-fopenmp-simd", "-shared", "-fPIC", "-pthread", "-Wl,-z,now")


def library_path(folder: Path | None = None) -> Path:
    """Named after its sources, so that a build left by another version is never loaded."""
    folder = folder or Path(os.environ.get(FOLDER_VARIABLE) or Path(__file__).parent)
    checksum = zlib.crc32(b"".join(source.read_bytes() for source in SOURCES))
    return folder.absolute() / f"native-{checksum:08x}.so"


def build(folder: Path | None = None) -> Path:
    path, compiler = library_path(folder), shlex.split(os.environ.get("CC") or "cc")
    unfinished = path.with_name(f"unfinished-{os.getpid()}.so")
    try:
        subprocess.run([*compiler, *OPTIONS, "-o", unfinished, *SOURCES], check=True)
    except FileNotFoundError:
        raise CardiopiError(f"there is no {compiler[0]}; install gcc and libc6-dev") from None
    except subprocess.CalledProcessError:
        raise CardiopiError(f"{compiler[0]} could not build {path}") from None
    return unfinished.replace(path)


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
