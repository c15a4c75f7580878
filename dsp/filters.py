"""An IIR filter that keeps its state between blocks and starts afresh after each gap.

It needs no scipy, for the reason that `filter_design` gives. A frame's output and the state after
it are linear in its samples and the state before it, so in numpy a frame takes two matrix products.
"""

from functools import cache, partial
from itertools import pairwise

import numpy as np

from dsp import kernels
from dsp.signals import FloatArray

FRAME_SAMPLES = 100  # The products grow with its square, and the calls with its inverse.


class StreamingFilter:
    """Applies second-order sections. NaN in gives NaN out, and never enters the state."""

    def __init__(self, sections: FloatArray) -> None:
        built = kernels.library()
        self._filter = _InC(built, sections) if built else _InNumpy(sections)

    def push(self, samples: FloatArray) -> FloatArray:
        return self._filter.push(samples) if len(samples) else samples


class _InC:
    def __init__(self, library: kernels.Library, sections: FloatArray) -> None:
        settled = _settled_on_one(sections)
        self._run = partial(library.filter, sections, len(sections), settled, settled * np.nan)

    def push(self, samples: FloatArray) -> FloatArray:
        self._run(samples, len(samples), filtered := np.empty(len(samples)))
        return filtered


class _InNumpy:
    def __init__(self, sections: FloatArray) -> None:
        self._to_output, self._to_state = _matrices(tuple(map(tuple, sections.tolist())))
        self._settled_on_one = _settled_on_one(sections)
        self._state: FloatArray | None = None  # Before the frame that is under way.
        self._begun: FloatArray = np.empty(0)  # That frame's samples so far.

    def push(self, samples: FloatArray) -> FloatArray:
        missing = np.isnan(samples)
        if not missing.any():
            return self._filter(samples)
        filtered = np.full(len(samples), np.nan)
        edges = [0, *(np.flatnonzero(missing[1:] != missing[:-1]) + 1), len(samples)]
        for start, stop in pairwise(edges):
            if missing[start]:
                self._state = None
            else:
                filtered[start:stop] = self._filter(samples[start:stop])
        return filtered

    def _filter(self, samples: FloatArray) -> FloatArray:
        """A frame is always multiplied alone and whole, so no block size changes a bit."""
        if self._state is None:
            # As if the first value had always been there: an offset then causes no step.
            self._state, self._begun = self._settled_on_one * samples[0], samples[:0]
        joined = np.concatenate((self._begun, samples))
        whole, rest = divmod(len(joined), FRAME_SAMPLES)
        order, self._begun = len(self._state), joined[len(joined) - rest :].copy()
        rows = np.zeros((whole + 1, order + FRAME_SAMPLES))  # A state, and a frame.
        rows[0, :order] = self._state
        rows[:-1, order:] = joined[: len(joined) - rest].reshape(whole, FRAME_SAMPLES)
        rows[-1, order : order + rest] = self._begun
        for row, next_state in zip(rows, rows[1:, :order], strict=False):
            self._to_state.dot(row, out=next_state)
        self._state = rows[-1, :order].copy()
        filtered = (rows[: whole + bool(rest), None] @ self._to_output).ravel()
        return filtered[len(joined) - len(samples) : len(joined)]


@cache
def _matrices(sections: tuple[tuple[float, ...], ...]) -> tuple[FloatArray, FloatArray]:
    """From a state and a frame to its output, and to the next state."""
    order = 2 * len(sections)
    each_alone = np.eye(order + FRAME_SAMPLES)
    states, outputs = list(each_alone[:order]), []
    for x in each_alone[order:]:
        for at, (b0, b1, b2, _, a1, a2) in zip(range(0, order, 2), sections, strict=True):
            y = b0 * x + states[at]  # The transposed direct form II.
            states[at : at + 2] = b1 * x - a1 * y + states[at + 1], b2 * x - a2 * y
            x = y
        outputs.append(x)
    return np.column_stack(outputs), np.array(states)


def _settled_on_one(sections: FloatArray) -> FloatArray:
    settled, level = [], 1.0
    for b0, b1, b2, _, a1, a2 in sections.tolist():
        out = level * (b0 + b1 + b2) / (1 + a1 + a2)
        settled += [out - b0 * level, b2 * level - a2 * out]
        level = out
    return np.array(settled)


def _convolved_in_c(library: kernels.Library, samples: FloatArray, taps: FloatArray) -> FloatArray:
    result = np.empty(len(samples) - len(taps) + 1)
    library.convolve(samples, taps, len(taps), len(result), result)
    return result


@kernels.replaced_by(_convolved_in_c)
def convolved(samples: FloatArray, taps: FloatArray) -> FloatArray:
    """Only where the taps fit wholly."""
    return np.convolve(samples, taps, "valid")
