"""Marks where the waves of a median beat begin and end.

The ECG network answers in frames of 32 ms, and sees a trace whose filter moves the T wave's end.
So a second, smaller network reads the median beat, sample by sample.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.median_beat import COMPLEX, OFFSETS
from dsp.signals import ECG_RATE_HZ, FloatArray
from models.artefacts.cards import read_artefact
from models.artefacts.tflite import Int8Network

MODEL = "ecg_marks"
NETWORK_FILE = "ecg_marks.tflite"
FRAME_SAMPLES = 4
FRAMES = len(OFFSETS) // FRAME_SAMPLES
OFFSETS_MS = 1000 * OFFSETS / ECG_RATE_HZ
_EDGES_MS = OFFSETS_MS + 500 / ECG_RATE_HZ


class Mark(IntEnum):
    P_ONSET = 0
    QRS_ONSET = 1
    QRS_END = 2
    T_END = 3


class Placed(NamedTuple):
    at_ms: float  # From the R wave.
    spread_ms: float  # Of the middle 70 % of the network's belief.
    presence: float  # The probability that the beat has such a wave.


def network_input(beats_mv: FloatArray) -> NDArray[np.float32]:
    """Each row's samples and slopes, compressed so that P and T stand out beside the complex."""
    level_mv = np.median(beats_mv, axis=1, keepdims=True)
    scaled = (beats_mv - level_mv) / (np.ptp(beats_mv[:, COMPLEX], axis=1, keepdims=True) + 1e-6)
    both = np.arcsinh([12 * scaled, 80 * np.gradient(scaled, axis=1)]).clip(-4, 4) / 2
    frames = both.reshape(2, len(beats_mv), 1, FRAMES, FRAME_SAMPLES)
    return np.concatenate(frames, axis=-1).astype(np.float32)


class Marker:
    def __init__(self) -> None:
        self._network = Int8Network(read_artefact(MODEL, NETWORK_FILE))

    def place(self, beat_mv: FloatArray) -> list[Placed]:
        """One for each Mark. The beat is read both ways up, so its polarity cannot matter."""
        upright = network_input(beat_mv[None])
        logits = self._network(np.concatenate((upright, -upright)))
        odds = np.exp(logits.reshape(2, len(OFFSETS), len(Mark)))  # Against there being none.
        beliefs = (odds / (1 + odds.sum(axis=1, keepdims=True))).mean(axis=0)
        placed = []
        for below in beliefs.cumsum(axis=0).T:
            early, middle, late = np.interp((0.15, 0.5, 0.85), below / below[-1], _EDGES_MS)
            placed.append(Placed(float(middle), float(late - early), float(below[-1])))
        return placed
