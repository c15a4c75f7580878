"""The hottest loops in C. Each has a twin in numpy, which is its reference and runs in its place
wherever this folder has not been built."""

import functools
import os
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from dsp import native

SWITCH_VARIABLE = "CARDIOPI_KERNELS"  # If it is `off`, the twins run.
_DTYPES = {"_Bool": "?", "double": "d", "float": "f", "int8_t": "b", "long": "l", "uint8_t": "B"}

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Library:
    """Its functions take an array for each pointer, and copy one of another type or layout.

    So make each output beside the call, as it is declared.
    """

    def __init__(self, built: native.Built) -> None:
        self._built = built

    def __getattr__(self, name: str) -> Callable[..., Any]:
        ffi, function = self._built.ffi, getattr(self._built.functions, name)
        pointers = [
            (place, kind, np.dtype(_DTYPES[kind.item.cname]))
            for place, kind in enumerate(ffi.typeof(function).args)
            if kind.kind == "pointer"
        ]

        def call(*given: Any) -> Any:
            arguments = list(given)
            for place, kind, dtype in pointers:
                arguments[place] = ffi.from_buffer(kind, np.ascontiguousarray(given[place], dtype))
            return function(*arguments)

        setattr(self, name, call)
        return call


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
    built = native.load(native.library_path(native.KERNELS))
    return Library(built) if built else None
