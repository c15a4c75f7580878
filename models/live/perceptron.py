"""A network with one hidden layer, small enough that numpy runs it faster than TFLite would."""

import numpy as np

from dsp.signals import FloatArray

PARTS = ("hidden", "hidden_bias", "output", "output_bias")


class Perceptron:
    def __init__(self, arrays: dict[str, FloatArray], name: str) -> None:
        self._hidden, self._hidden_bias, self._output, self._output_bias = (
            arrays[f"{name}_{part}"] for part in PARTS
        )

    def logits(self, features: list[float]) -> list[float]:
        hidden = np.maximum(np.array(features) @ self._hidden + self._hidden_bias, 0)
        return list((hidden @ self._output + self._output_bias).tolist())
