"""The simulated ECG, as lead II shows it: each wave is a bell with two widths."""

import math

import numpy as np

from drivers.simulator.beat_times import BREATH_HZ, TrueBeat, breath
from drivers.simulator.noise import Noise
from drivers.simulator.script import Scene
from dsp.signals import ECG_RATE_HZ, FloatArray

# Centre from the R peak (s), height (mV), and the widths before and after the centre (s).
Wave = tuple[float, float, float, float]
NARROW_QRS: tuple[Wave, ...] = (
    (-0.027, -0.10, 0.007, 0.006),
    (0.0, 1.25, 0.011, 0.009),
    (0.026, -0.26, 0.008, 0.012),
)
WIDE_QRS: tuple[Wave, ...] = (
    (-0.055, 0.14, 0.012, 0.009),
    (0.0, -1.35, 0.021, 0.027),
    (0.05, -0.45, 0.016, 0.016),
)


class EcgSynthesiser:
    def __init__(self, rng: np.random.Generator) -> None:
        self._muscle = Noise(rng, ECG_RATE_HZ, (8, 60), order=1)
        self._wander = Noise(rng, ECG_RATE_HZ, (0.05, 0.3), order=3)
        self._movement = Noise(rng, ECG_RATE_HZ, (0.7, 4), order=1)
        self._slow = Noise(rng, ECG_RATE_HZ, (0.2, 0.9), order=3)

    def beat(self, beat: TrueBeat, t: FloatArray) -> FloatArray:
        stretch = math.sqrt(min(beat.cycle_s, 1.4))  # Bazett: QT goes with the root of the cycle.
        if beat.label == "V":
            waves = [*WIDE_QRS, (0.06 + 0.21 * stretch, 0.6, 0.07 * stretch, 0.06 * stretch)]
        else:
            late = stretch * beat.scene.qt_ratio
            t_wave = (0.29 * late, 0.3, 0.06 * late, 0.038 * late)
            waves = [] if beat.is_blocked else [*NARROW_QRS, t_wave]
            if beat.scene.rhythm == "sinus":
                waves.append((-0.07 - 0.1 * stretch, 0.13, 0.024, 0.019))
        centre, height, before, after = np.array(waves).reshape(-1, 4).T
        offsets = (t - beat.t)[:, None] - centre
        bells = np.exp(-0.5 * (offsets / np.where(offsets < 0, before, after)) ** 2)
        return (1 + 0.06 * breath(beat.t)) * (bells @ height)

    def background(self, scene: Scene, t: FloatArray, fade: FloatArray) -> FloatArray:
        """All but the beats. `fade` rises from 0 to 1 just inside the scene's edges."""
        mv = 0.012 * self._muscle.at(t) + 0.03 * self._wander.at(t)
        mv += 0.03 * np.sin(2 * np.pi * BREATH_HZ * t)
        if scene.rhythm == "af":
            mv += 0.04 * fade * self._fibrillation(t, 6.5)
        if scene.rhythm == "vf":
            mv += 0.5 * fade * self._fibrillation(t, 4.8)
        if scene.ecg_noise:
            mv += fade * (0.6 * self._muscle.at(t + 100) + 0.9 * self._movement.at(t))
        return mv

    def _fibrillation(self, t: FloatArray, hz: float) -> FloatArray:
        """A lopsided wave that waxes, wanes and drifts in pace."""
        phase = 2 * np.pi * hz * t + 1.1 * self._slow.at(t)
        size = 1 + 0.45 * np.tanh(self._slow.at(t + 100))
        return size * (np.sin(phase) + 0.2 * np.cos(2 * phase)) + 0.15 * self._movement.at(t)
