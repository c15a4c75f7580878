"""The network that gives each frame of sound its place in the heart cycle."""

import numpy as np

from dsp.pcg.bands import SILENT_POWER, contrast
from dsp.pcg.states import State
from dsp.signals import FloatArray
from models.artefacts.cards import read_artefact
from models.artefacts.tflite import Int8Network

NAME = "pcg_segmenter"
ARTEFACT = "pcg_segmenter.tflite"

_CERTAINLY_NO_HEART = np.eye(len(State))[State.NO_HEART]


class Segmenter:
    def __init__(self) -> None:
        self._network = Int8Network(read_artefact(NAME, ARTEFACT))

    def __call__(self, power: FloatArray) -> FloatArray:
        """From CONTEXT_FRAMES rows of band powers to the probability of each State in each."""
        heard = power.sum(axis=1) > SILENT_POWER
        if not heard.any():
            return np.tile(_CERTAINLY_NO_HEART, (len(power), 1))
        odds = np.exp(self._network(contrast(power)[None])[0])
        odds[~heard] = _CERTAINLY_NO_HEART
        return odds / odds.sum(axis=1, keepdims=True)
