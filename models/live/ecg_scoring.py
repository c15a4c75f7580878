"""Runs the ECG network on windows of the signal."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.likeness import told_frames
from dsp.ecg.window import (
    FRAME_SAMPLES,
    FRAMES,
    INPUTS_PER_FRAME,
    WINDOW_SAMPLES,
    Output,
    network_input,
)
from dsp.kernels import Library, replaced_by
from dsp.signals import FloatArray, sliding_windows
from models.artefacts.cards import ModelError, read_artefact
from models.artefacts.tflite import Int8Network

MODEL = "ecg_rhythm"
NETWORK_FILE = "ecg_rhythm.tflite"
LEAST_PEAK = 0.08  # Of the beat probability: below it a peak is not worth a look.

Singles = NDArray[np.float32]


def logit(probability: float) -> float:
    return math.log((probability + 0.002) / (1.002 - probability))


@dataclass(slots=True)
class ScoredWindow:
    """A window, and the network's probabilities for it: a row per Output, a column per frame."""

    start: int  # The number of the window's first sample; negative while the signal is young.
    window_mv: FloatArray
    frames: Singles
    noise: Sequence[float]  # Those rows of `frames`: on so few numbers, numpy is slower.
    compressions: Sequence[float]
    told: Singles  # Of the reference: a row per frame.
    peaks: list[int]  # The frames in which the beat probability peaks.

    def frame_of(self, sample: float) -> int:
        frame = int(sample - self.start) // FRAME_SAMPLES
        return frame if 0 <= frame <= FRAMES else min(max(frame, 0), FRAMES)

    def sample_of(self, frame: int) -> int:
        return self.start + frame * FRAME_SAMPLES + FRAME_SAMPLES // 2


class WindowScorer:
    def __init__(self) -> None:
        self._network = Int8Network(read_artefact(MODEL, NETWORK_FILE))
        if self._network.row_shape[-1] != INPUTS_PER_FRAME:
            raise ModelError(f"{NETWORK_FILE} is another release's; see CHANGELOG.md to retrain it")
        self._probabilities = 1 / (1 + np.exp(-self._network.levels.astype(np.float32)))

    def read(
        self,
        first: int,
        samples_mv: FloatArray,
        missing: NDArray[np.bool_],
        starts: list[int],
        own_mv: FloatArray | None,
    ) -> list[ScoredWindow]:
        """Read the windows at `starts`. The samples begin with the one numbered `first`."""
        places = np.array(starts) - first
        windows_mv = sliding_windows(samples_mv, WINDOW_SAMPLES)[places]
        told = told_frames(samples_mv, places, own_mv)
        inputs = network_input(windows_mv, sliding_windows(missing, WINDOW_SAMPLES)[places], told)
        levels = self._network.level_numbers(inputs)[:, 0]
        frames = _looked_up(self._probabilities, levels)
        peaks: list[list[int]] = [[] for _ in starts]
        for place in _are_peaks(frames[:, Output.BEAT]).ravel().nonzero()[0].tolist():
            peaks[place // FRAMES].append(place % FRAMES)
        noise: Iterable[Any] = map(memoryview, frames[:, Output.NOISE])
        compressions: Iterable[Any] = map(memoryview, frames[:, Output.COMPRESSIONS])
        return list(map(ScoredWindow, starts, windows_mv, frames, noise, compressions, told, peaks))


def _looked_up_in_c(library: Library, table: Singles, levels: NDArray[np.uint8]) -> Singles:
    windows, frames, outputs = levels.shape
    values = np.empty((windows, outputs, frames), np.float32)
    library.look_up(levels, *levels.shape, table.reshape(256), values)
    return values


@replaced_by(_looked_up_in_c)
def _looked_up(table: Singles, levels: NDArray[np.uint8]) -> Singles:
    return table.take(levels.transpose(0, 2, 1), mode="wrap")


def _are_peaks_in_c(library: Library, beat: Singles) -> NDArray[np.bool_]:
    library.mark_peaks(beat, *beat.shape, LEAST_PEAK, is_peak := np.empty(beat.shape, bool))
    return is_peak


@replaced_by(_are_peaks_in_c)
def _are_peaks(beat: Singles) -> NDArray[np.bool_]:
    """The network marks a beat over two or three frames; smoothing finds their middle."""
    smooth = np.zeros((len(beat), FRAMES + 4))
    smooth[:, 2:-2] = beat
    smooth[:, 2:-2] += 0.5 * (smooth[:, 1:-3] + smooth[:, 3:-1])
    middle = smooth[:, 2:-2]
    return (
        (beat > LEAST_PEAK)
        & (middle > np.maximum(smooth[:, :-4], smooth[:, 1:-3]))
        & (middle >= np.maximum(smooth[:, 3:-1], smooth[:, 4:]))
    )
