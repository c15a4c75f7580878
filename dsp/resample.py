"""Streaming sample-rate conversion with a windowed sinc."""

import math
from fractions import Fraction

import numpy as np

from dsp.kernels import Library, replaced_by
from dsp.signals import NO_SAMPLES, Block, FlagArray, FloatArray, hold_last_valid, sliding_windows

HALF_WIDTH_PERIODS = 10  # Of the slower rate: 40 ms of look-ahead for the ECG.
CUTOFF_OF_NYQUIST = 0.85  # Puts the transition band almost wholly below the Nyquist rate.
KAISER_BETA = 6.0  # About 60 dB of rejection.
MOST_PHASES = 5000  # Odd rates are rounded to a ratio this fine.
MOST_PRODUCTS = 1 << 16  # Per numpy call, so that memory does not grow with the block.


class Resampler:
    """Moves a stream to another rate without shifting it in time, whatever the block size.

    An output sample is flagged when any input sample in its period is.
    """

    def __init__(self, from_hz: float, to_hz: float) -> None:
        step = Fraction(from_hz / to_hz).limit_denominator(MOST_PHASES)
        self._down, self._up = step.numerator, step.denominator
        stretch = max(1.0, float(step))
        self._reach = math.ceil(HALF_WIDTH_PERIODS * stretch)
        self._kernels = sinc_kernels(self._up, self._reach, CUTOFF_OF_NYQUIST / stretch)
        self._samples: FloatArray = np.empty(0)
        self._flags: FlagArray = np.empty(0, dtype=np.uint8)
        self._first_kept = -self._reach
        self._received = 0
        self._produced = 0

    def push(self, block: Block) -> Block:
        if self._up == self._down or not len(block):
            return block
        if not self._received:
            self._append(np.full(self._reach, np.nan_to_num(block.samples[0])))
        self._append(hold_last_valid(block.samples, self._samples[-1]), block.flags)
        self._received += len(block)
        return self._produce(before_input=self._received - self._reach)

    @property
    def period(self) -> tuple[int, int]:
        """After so many samples in, and so many out, the phases repeat."""
        return self._down, self._up

    def samples_needed(self, outputs: int) -> int:
        """How many more input samples it takes to get so many more out."""
        if self._up == self._down:
            return outputs
        last_centre = (self._produced + outputs - 1) * self._down // self._up
        return last_centre + 1 + self._reach - self._received

    def finish(self) -> Block:
        """Return the samples that were waiting for look-ahead."""
        if not self._received:
            return NO_SAMPLES
        self._append(np.full(self._reach, self._samples[-1]))
        return self._produce(before_input=self._received)

    def _append(self, samples: FloatArray, flags: FlagArray | None = None) -> None:
        if flags is None:
            flags = np.zeros(len(samples), dtype=np.uint8)
        self._samples = np.concatenate((self._samples, samples))
        self._flags = np.concatenate((self._flags, flags))

    def _produce(self, before_input: int) -> Block:
        count = -(-before_input * self._up // self._down) - self._produced
        if count <= 0:
            return NO_SAMPLES
        first = self._produced * self._down - self._first_kept * self._up
        values = interpolated(self._samples, self._kernels, first, self._down, count)
        marks = self._flags[:1]
        if np.count_nonzero(self._flags):
            centres = (first + self._down * np.arange(count + 1)) // self._up
            marks = np.maximum.reduceat(self._flags, centres)[:-1]
        spent = (first + count * self._down) // self._up - self._reach
        self._samples, self._flags = self._samples[spent:], self._flags[spent:]
        self._first_kept += spent
        self._produced += count
        return Block.of(values, marks)


def look_ahead_s(from_hz: float, to_hz: float) -> float:
    """How far the input must have come beyond the end of the output, at most."""
    return 0.0 if from_hz == to_hz else HALF_WIDTH_PERIODS / min(from_hz, to_hz) + 1 / from_hz


def _interpolated_in_c(
    library: Library,
    samples: FloatArray,
    kernels: FloatArray,
    first: float,
    step: float,
    count: int,
) -> FloatArray:
    values = np.empty(count)
    if not library.resample(
        samples, len(samples), kernels, *kernels.shape, first, step, count, values
    ):
        raise IndexError("a window reaches outside the samples")
    return values


@replaced_by(_interpolated_in_c)
def interpolated(
    samples: FloatArray, kernels: FloatArray, first: float, step: float, count: int
) -> FloatArray:
    """Output n lies at `first + n * step`, counted in as many parts of a sample as kernels."""
    parts, width = kernels.shape
    centres, phases = np.divmod((first + step * np.arange(count)).astype(np.intp), parts)
    windows = sliding_windows(samples, width)
    values = np.empty(count)
    rows = max(1, MOST_PRODUCTS // width)
    for start in range(0, count, rows):
        span = slice(start, start + rows)
        taps = windows[centres[span] - width // 2]
        values[span] = np.einsum("ij,ij->i", taps, kernels[phases[span]])
    return values


def sinc_kernels(phases: int, reach: int, cutoff: float) -> FloatArray:
    """A row of 2 × reach + 1 taps for each fraction of a sample; `cutoff` is a share of Nyquist."""
    offsets = np.arange(-reach, reach + 1) - np.arange(phases)[:, None] / phases
    taper = np.i0(KAISER_BETA * np.sqrt(1 - (offsets / (reach + 1)) ** 2))
    kernels = np.sinc(cutoff * offsets) * taper
    return kernels / kernels.sum(axis=1, keepdims=True)
