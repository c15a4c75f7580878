"""Resamples a sensor, whose clock runs at a rate of its own, onto the monitor's timeline."""

import math

import numpy as np

from drivers.sensors.bridging import HUM_HISTORY_S, bridged
from drivers.sensors.sample_clock import SampleClock
from drivers.sensors.sensor import Batch
from dsp.resample import CUTOFF_OF_NYQUIST, interpolated, sinc_kernels
from dsp.signals import ECG_RATE_HZ, NO_SAMPLES, Block, FloatArray

HALF_WIDTH_PERIODS = 8  # Of the slower rate: 32 ms of look-ahead for the ECG.
ECG_LOOK_AHEAD_S = (HALF_WIDTH_PERIODS + 3) / ECG_RATE_HZ  # With room for rounding and drift.
PHASES_PER_PERIOD = 1024  # Of the slower rate: rounding a position to these adds under -60 dB.
CATCH_UP_S = 0.25  # A change in the fit is taken up gradually, never as a step.
FASTEST_CATCH_UP = 0.01
LARGEST_ERROR_S = 0.02  # Beyond this the signal cannot be placed, and becomes a gap.
LONGEST_HELD_S = 0.5  # While the clock is being fitted; the ring has moved on from older samples.


class Aligner:
    """Output sample `n` is the signal at `start_s + n / to_hz` on the monotonic clock."""

    def __init__(self, from_hz: float, to_hz: float, start_s: float) -> None:
        self._clock = SampleClock(from_hz)
        self._from_hz, self._to_hz, self._start_s = from_hz, to_hz, start_s
        self._kernels = _kernels(from_hz / to_hz)
        self._reach = self._kernels.shape[1] // 2
        self._is_ecg = to_hz == ECG_RATE_HZ
        self._history = self._reach + 1 + self._is_ecg * round(HUM_HISTORY_S * from_hz)
        self._restart()

    @property
    def measured_hz(self) -> float:
        return self._clock.rate_hz

    def _restart(self) -> None:
        self._clock.restart()
        self._kept: Block = Block.missing(self._reach)
        self._first_kept: int = -self._reach
        self._position = 0.0  # Of output sample `_next`, counted in input samples.
        self._next = -1

    def push(self, batch: Batch, first: int) -> Block:
        """Return the output from sample `first` on, as far as it has become known."""
        if not len(batch.block):
            return NO_SAMPLES
        if batch.after_gap:
            self._restart()
        self._kept = Block.join(self._kept, batch.block)
        received = self._first_kept + len(self._kept)
        self._clock.add(received - 1, batch.seen_s)
        if not self._clock.is_sure:
            self._next = -1
            self._forget_before(received - round(LONGEST_HELD_S * self._from_hz))
            return NO_SAMPLES

        step = self._clock.rate_hz / self._to_hz
        target = self._clock.index_at(self._start_s + first / self._to_hz)
        error_s = (target - self._position) / self._from_hz if first == self._next else 0.0
        is_misplaced = abs(error_s) > LARGEST_ERROR_S
        if first != self._next or is_misplaced:
            self._position = target
        else:
            step *= 1 + min(max(error_s / CATCH_UP_S, -FASTEST_CATCH_UP), FASTEST_CATCH_UP)
        count = max(0, math.ceil((received - 1 - self._reach - self._position) / step))
        block = Block.missing(count) if is_misplaced else self._resample(count, step)

        self._position += count * step
        self._next = first + count
        self._forget_before(min(int(self._position) - self._history, received))
        return block

    def _forget_before(self, index: int) -> None:
        if index > self._first_kept:
            self._kept = self._kept[index - self._first_kept :]
            self._first_kept = index

    def _resample(self, count: int, step: float) -> Block:
        start = self._position - self._first_kept
        unknown = min(count, max(0, math.ceil((self._reach - start) / step)))
        if unknown == count:
            return Block.missing(count)
        start, known = start + step * unknown, count - unknown
        samples, flags = self._kept.samples, np.zeros(known, dtype=np.uint8)
        if np.count_nonzero(self._kept.flags):
            samples = bridged(self._kept, self._clock.rate_hz if self._is_ecg else None)
            # Each input sample belongs to one output sample, so no loss goes uncounted.
            edges = np.ceil(start + step * (np.arange(known + 1) - 0.5)).astype(int)
            flags = np.maximum.reduceat(self._kept.flags, np.minimum(edges, len(samples) - 1))[:-1]
        phases = len(self._kernels)
        values = interpolated(samples, self._kernels, start * phases + 0.5, step * phases, known)
        block = Block.of(values, flags) if np.count_nonzero(flags) else Block(values, flags)
        return Block.join(Block.missing(unknown), block) if unknown else block


def _kernels(ratio: float) -> FloatArray:
    """One windowed sinc per phase. Near a ratio of 1 nothing can alias, so nothing is cut."""
    stretch = max(1.0, ratio)
    cutoff = CUTOFF_OF_NYQUIST / stretch if ratio > 1 else 1.0
    reach, phases = math.ceil(HALF_WIDTH_PERIODS * stretch), math.ceil(PHASES_PER_PERIOD / stretch)
    return sinc_kernels(phases, reach, cutoff)
