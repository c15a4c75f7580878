"""Brings correlated features to the even spread that int8 needs, and spots foreign ones."""

from dataclasses import dataclass

import numpy as np

from dsp.signals import FloatArray

CLIP_SD = 4.0  # The 256 steps of a network's input then lie 0.03 standard deviations apart.
UNLIKE_TRAINING = "the signal is unlike those that the model learnt from"


@dataclass(frozen=True)
class Whitening:
    centre: FloatArray
    rotation: FloatArray
    farthest: FloatArray  # The Mahalanobis distance beyond which features are foreign.

    def __call__(self, rows: FloatArray) -> FloatArray:
        return np.clip((rows - self.centre) @ self.rotation, -CLIP_SD, CLIP_SD)

    def is_foreign(self, features: FloatArray) -> bool:
        return not np.linalg.norm((features - self.centre) @ self.rotation) <= self.farthest
