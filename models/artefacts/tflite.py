"""Runs a full-integer TFLite network on floats."""

import contextlib
import os
import sys
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.kernels import Library, replaced_by
from dsp.signals import FloatArray
from models.artefacts.cards import ModelError

# LiteRT is the renamed tflite-runtime, which older Raspberry Pi images still carry.
INTERPRETER_MODULES = ("ai_edge_litert.interpreter", "tflite_runtime.interpreter")
_STDERR = 2
_is_announced = False


class Int8Network:
    """A network from `models.training.quantise.to_int8`, on one thread.

    Input and output have a leading batch axis, as in Keras. Rows run one at a time, so a row's
    result never depends on its batch. Values beyond the range seen in conversion saturate, and
    NaN counts as zero.
    """

    def __init__(self, content: bytes) -> None:
        runtime = _interpreter_module()
        try:
            with _without_banner():
                self._interpreter = runtime.Interpreter(model_content=content, num_threads=1)
                self._interpreter.allocate_tensors()
            (self._input,) = map(_Port, self._interpreter.get_input_details())
            (self._output,) = map(_Port, self._interpreter.get_output_details())
        except (ValueError, RuntimeError) as error:
            raise ModelError(f"cannot load a TFLite network: {error}") from error

    @property
    def row_shape(self) -> tuple[int, ...]:
        return self._input.shape

    @property
    def levels(self) -> FloatArray:
        """The 256 values that an output can take, in the order that `level_numbers` counts."""
        return self._output.restore(np.arange(256, dtype=np.uint8).view(np.int8))

    def __call__(self, rows: ArrayLike) -> FloatArray:
        return self._output.restore(self.level_numbers(rows).view(np.int8))

    def level_numbers(self, rows: ArrayLike) -> NDArray[np.uint8]:
        """So that a function of the outputs can be a table."""
        batch = self._input.quantise(rows)
        if batch.shape[1:] != self.row_shape:
            raise ValueError(f"the network takes rows of {self.row_shape}, not {batch.shape[1:]}")
        results = np.empty((len(batch), *self._output.shape), np.int8)
        for row in range(len(batch)):
            self._interpreter.set_tensor(self._input.index, batch[row : row + 1])
            self._interpreter.invoke()
            results[row] = self._interpreter.get_tensor(self._output.index)
        return results.view(np.uint8)


class _Port:
    """An input or output tensor, and the scale of its integers."""

    def __init__(self, details: dict[str, Any]) -> None:
        if details["dtype"] != np.int8:
            raise ModelError(f"the TFLite tensor {details['name']} is not int8")
        self.index: int = details["index"]
        self.shape: tuple[int, ...] = tuple(details["shape"][1:].tolist())
        self._scale, self._zero = details["quantization"]

    def quantise(self, batch: ArrayLike) -> NDArray[np.int8]:
        return _quantised(batch, self._scale, self._zero)

    def restore(self, integers: NDArray[np.int8]) -> FloatArray:
        return (integers - float(self._zero)) * self._scale


def _quantised_in_c(
    library: Library, batch: ArrayLike, scale: float, zero: int
) -> NDArray[np.int8]:
    values = np.asarray(batch)
    library.quantise(values, values.size, scale, zero, steps := np.empty(values.shape, np.int8))
    return steps


@replaced_by(_quantised_in_c)
def _quantised(batch: ArrayLike, scale: float, zero: int) -> NDArray[np.int8]:
    steps = np.maximum(batch, (-128 - zero) * scale, dtype=np.float64)
    np.minimum(steps, (127 - zero) * scale, out=steps)
    steps /= scale
    np.rint(steps, out=steps)
    steps[np.isnan(steps)] = 0
    steps += zero
    return steps.astype(np.int8)


def _interpreter_module() -> ModuleType:
    for name in INTERPRETER_MODULES:
        try:
            return import_module(name)
        except ImportError:
            continue
    raise ModelError("no TFLite interpreter is installed; run: pip install ai-edge-litert")


@contextlib.contextmanager
def _without_banner() -> Iterator[None]:
    """XNNPACK, the default delegate, announces itself once from C++, and no setting stops that.

    Only the first load is hushed, which comes before a monitor's threads: their log would be lost
    too. Errors are not: the interpreter raises them as exceptions.
    """
    global _is_announced
    # If it started without a standard error, the number may belong to another file.
    if _is_announced or sys.__stderr__ is None:
        yield
        return
    original, nowhere = os.dup(_STDERR), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, _STDERR)
        yield
        _is_announced = True
    finally:
        os.dup2(original, _STDERR)
        os.close(original)
        os.close(nowhere)
