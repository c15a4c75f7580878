"""A whole ECG in a file with no name, so that any moment of it is at hand at once."""

import os
import tempfile

import numpy as np

from drivers.recording import Recording
from dsp.ecg.drawing import drawn
from dsp.ecg.shapes import COMPLEX, OFFSETS, Singles
from dsp.resample import Resampler
from dsp.signals import ECG_RATE_HZ, Block, FloatArray

SAMPLE_BYTES = 4
BLOCK_S, SETTLING_S = 600, 5
_NAN_BITS = np.float32(np.nan).view(np.uint32)  # Stored as zeros, a gap takes no room.


class Trace:
    def __init__(self, recording: Recording) -> None:
        assert recording.rates.ecg_hz
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._count = 0
        self._spans: list[list[int]] = []  # That hold signal, in samples.
        resampler = Resampler(recording.rates.ecg_hz, ECG_RATE_HZ)
        for chunk in recording.chunks():
            self._add(resampler.push(chunk.ecg))
        self._add(resampler.finish())

    def close(self) -> None:
        self._file.close()

    def between(self, start_t: float, end_t: float) -> tuple[float, FloatArray]:
        """As it is drawn, with the time at which it begins."""
        first, after = (min(max(0, round(t * ECG_RATE_HZ)), self._count) for t in (start_t, end_t))
        early = max(0, first - SETTLING_S * ECG_RATE_HZ)
        size = SAMPLE_BYTES * (after - early)
        content = os.pread(self._file.fileno(), size, SAMPLE_BYTES * early).ljust(size, b"\0")
        raw_mv = (np.frombuffer(content, np.uint32) ^ _NAN_BITS).view(np.float32)
        return first / ECG_RATE_HZ, drawn(raw_mv.astype(float))[first - early :]

    def nearest_t(self, t: float, is_later: bool) -> float | None:
        """The nearest moment that has signal, from `t` on or up to it."""
        spans_t = np.reshape(self._spans, (-1, 2)) / ECG_RATE_HZ
        if is_later:
            return next((max(t, a) for a, b in spans_t.tolist() if b > t + 0.01), None)
        return next((min(t, b) for a, b in spans_t.tolist()[::-1] if a < t - 0.01), None)

    def shapes_mv(self, times_s: FloatArray) -> Singles:
        """A row for each beat, about the level before its complex."""
        rows = np.empty((len(times_s), len(OFFSETS)), np.float32)
        blocks = times_s // BLOCK_S
        for block in np.unique(blocks):
            start_t, ecg_mv = self.between(block * BLOCK_S - 1, (block + 1) * BLOCK_S + 1)
            peaks = np.rint((times_s[blocks == block] - start_t) * ECG_RATE_HZ).astype(np.intp)
            places = (peaks[:, None] + OFFSETS).clip(-1, len(ecg_mv))
            rows[blocks == block] = np.r_[ecg_mv, np.nan][places]
        return rows - np.nan_to_num(rows[:, COMPLEX.start - 2 : COMPLEX.start + 1].mean(1))[:, None]

    def _add(self, block: Block) -> None:
        first, self._count = self._count, self._count + len(block)
        if block.flags.all():
            return
        samples = np.where(block.flags, np.nan, block.samples).astype(np.float32)
        self._file.seek(SAMPLE_BYTES * first)
        (samples.view(np.uint32) ^ _NAN_BITS).tofile(self._file)
        if self._spans and self._spans[-1][1] == first:
            self._spans[-1][1] = self._count
        else:
            self._spans.append([first, self._count])
