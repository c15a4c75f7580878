"""The simulated chest's impedance: breaths, and a ripple from each heartbeat."""

import numpy as np

from drivers.simulator.beat_times import TrueBeat, breath
from drivers.simulator.noise import Noise
from drivers.simulator.script import Scene
from dsp.signals import RESP_RATE_HZ, FloatArray

RIPPLE = 0.25  # Against breaths from -1 to 1.


class ChestSynthesiser:
    def __init__(self, rng: np.random.Generator) -> None:
        self._hiss = Noise(rng, RESP_RATE_HZ, (0.05, 5), order=1)

    def beat(self, beat: TrueBeat, t: FloatArray) -> FloatArray:
        return -RIPPLE * np.exp(-0.5 * ((t - beat.t - 0.25) / 0.1) ** 2)

    def background(self, scene: Scene, t: FloatArray, fade: FloatArray) -> FloatArray:
        breaths = np.array([breath(each) for each in t])
        return 0.01 * self._hiss.at(t) + (
            breaths - fade * (1 + breaths) if scene.apnea else breaths
        )
