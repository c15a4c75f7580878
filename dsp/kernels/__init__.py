"""The hottest loops in C. Each has a twin in numpy, which is its reference and runs in its place
wherever this folder has not been built."""

import ctypes
import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from dsp.native import KERNEL_SOURCES, library_path

SWITCH_VARIABLE = "CARDIOPI_KERNELS"  # If it is `off`, the twins run.
_PROTOTYPE = re.compile(r"^KERNEL (\w+) (\w+)\((.*?)\)", re.MULTILINE | re.DOTALL)
_PARAMETER = re.compile(r"(const )?(\w+) (\*?)")
_TYPES: dict[str, Any] = {
    "bool": ctypes.c_bool,
    "double": ctypes.c_double,
    "float": ctypes.c_float,
    "int8_t": ctypes.c_int8,
    "long": ctypes.c_long,
    "uint8_t": ctypes.c_uint8,
    "void": None,
}
_Memory = ctypes.c_char * 0

Library = ctypes.CDLL
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def replaced_by(
    in_c: Callable[Concatenate[Library, Arguments], Result],
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Where the library is built, `in_c` gets it and the decorated function's arguments."""

    def decorate(in_numpy: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @functools.wraps(in_numpy)
        def either(*given: Arguments.args, **named: Arguments.kwargs) -> Result:
            built = library()
            return in_c(built, *given, **named) if built else in_numpy(*given, **named)

        return either

    return decorate


@functools.cache
def library() -> Library | None:
    if os.environ.get(SWITCH_VARIABLE) == "off":
        return None
    try:
        return load(library_path(KERNEL_SOURCES))
    except OSError:
        return None


def load(path: Path) -> Library:
    """Each function takes arrays and numbers of the types that its source declares."""
    loaded = ctypes.PyDLL(str(path))  # Giving up the interpreter's lock costs more than most calls.
    text = "".join(source.read_text(encoding="utf-8") for source in KERNEL_SOURCES)
    for result, name, parameters in _PROTOTYPE.findall(text):
        function = getattr(loaded, name)
        function.restype = _TYPES[result]
        function.argtypes = [
            _Pointer(_TYPES[kind], bool(const)) if star else _TYPES[kind]
            for const, kind, star in _PARAMETER.findall(" ".join(parameters.split()))
        ]
    return loaded


class _Pointer:
    """An input of another type or layout is copied. Such an output is refused."""

    def __init__(self, kind: Any, is_input: bool) -> None:
        self._dtype, self._is_input = np.dtype(kind), is_input

    def from_param(self, array: NDArray[Any]) -> Any:
        if array.dtype == self._dtype and array.flags.carray:
            return _Memory.from_buffer(array.data)
        if not self._is_input:
            raise TypeError(f"an output must be a whole, writable array of {self._dtype}")
        return _Memory.from_buffer(np.array(array, self._dtype, order="C").data)
