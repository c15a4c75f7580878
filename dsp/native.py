"""Loads a folder of C that `drivers.compiler` has built. Each has its twin in Python."""

import functools
import platform
import runpy
import zlib
from pathlib import Path
from typing import Any, NamedTuple

KERNELS = Path(__file__).with_name("kernels")


class Built(NamedTuple):
    ffi: Any  # The types of the folder's `declarations.h`.
    functions: Any


def library_path(sources: Path, folder: Path | None = None) -> Path:
    """Named after its sources and its machine, so that no other build is ever loaded."""
    checksum = zlib.crc32(b"".join(file.read_bytes() for file in sorted(sources.glob("*.[ch]"))))
    return (folder or sources).absolute() / f"{sources.name}-{platform.machine()}-{checksum:08x}.so"


def types_path(library: Path) -> Path:
    return library.with_suffix(".ffi")


@functools.cache
def load(library: Path) -> Built | None:
    """None if it is not built, or was built for another machine."""
    try:
        ffi = runpy.run_path(str(types_path(library)))["ffi"]
        return Built(ffi, ffi.dlopen(str(library)))
    except OSError:
        return None
