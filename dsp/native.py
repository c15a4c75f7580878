"""Builds a folder of C into a library. That is optional, and takes none of Python's headers."""

import os
import platform
import shlex
import subprocess
import zlib
from pathlib import Path

from dsp.errors import CardiopiError

KERNEL_SOURCES = sorted(Path(__file__).parent.glob("kernels/*.[ch]"))
OPTIONS = (
    *("-O3", "-Wall", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"),
    "-ffp-contract=off",  # Fused multiplies would round differently from one processor to the next.
    *("-shared", "-fPIC", "-pthread"),
    "-Wl,-z,now",  # Or the sample loop would run the dynamic linker, which is not locked in memory.
)


def library_path(sources: list[Path], folder: Path | None = None) -> Path:
    """Named after its sources and its machine, so that no other build is ever loaded."""
    folder = folder or sources[0].parent
    checksum = zlib.crc32(b"".join(source.read_bytes() for source in sources))
    return folder.absolute() / f"{sources[0].parent.name}-{platform.machine()}-{checksum:08x}.so"


def build(sources: list[Path], folder: Path | None = None) -> Path:
    path, compiler = library_path(sources, folder), shlex.split(os.environ.get("CC") or "cc")
    unfinished = path.with_name(f"unfinished-{os.getpid()}.so")
    units = [source for source in sources if source.suffix == ".c"]
    try:
        subprocess.run([*compiler, *OPTIONS, "-o", unfinished, *units, "-lm"], check=True)
    except FileNotFoundError:
        raise CardiopiError(f"there is no {compiler[0]}; install gcc and libc6-dev") from None
    except subprocess.CalledProcessError:
        raise CardiopiError(f"{compiler[0]} could not build {path}") from None
    return unfinished.replace(path)
