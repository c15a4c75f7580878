"""Builds a folder of C for `dsp.native`. That is optional, and takes none of Python's headers."""

import contextlib
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from cffi import FFI

from dsp.errors import CardiopiError
from dsp.native import library_path, load, types_path

OPTIONS = (
    *("-O3", "-Wall", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"),
    "-ffp-contract=off",  # Fused multiplies would round differently from one processor to the next.
    *("-shared", "-fPIC", "-pthread"),
    "-Wl,-z,now",  # Or the sample loop would run the dynamic linker, which is not locked in memory.
)


def build(sources: Path, folder: Path | None = None) -> Path:
    path, compiler = library_path(sources, folder), shlex.split(os.environ.get("CC") or "cc")
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        library = Path(scratch) / path.name
        files = map(str, (library, *sorted(sources.glob("*.c"))))
        try:
            subprocess.run([*compiler, *OPTIONS, "-o", *files, "-lm"], check=True)
        except FileNotFoundError:
            raise CardiopiError(f"there is no {compiler[0]}; install gcc and libc6-dev") from None
        except subprocess.CalledProcessError:
            raise CardiopiError(f"{compiler[0]} could not build {path}") from None
        ffi = FFI()  # The types are worked out now, which spares each start a parser of C.
        ffi.cdef((sources / "declarations.h").read_text(encoding="utf-8"))
        ffi.set_source(sources.name, None)
        with contextlib.redirect_stdout(None):
            ffi.emit_python_code(str(types_path(library)))
        types_path(library).replace(types_path(path))
        return library.replace(path)


def build_as_command(sources: Path, folder: Path | None = None) -> None:
    try:
        path = build(sources, folder)
    except (CardiopiError, OSError) as error:
        sys.exit(f"cardiopi: {error}")
    if not load(path):
        sys.exit(f"cardiopi: {path} was built, but this machine cannot load it")
    print(f"built {path}")
