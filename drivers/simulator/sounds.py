"""The simulated heart sounds: each valve rings briefly, over the rumble of the chest."""

import numpy as np

from drivers.simulator.beat_times import TrueBeat, breath
from drivers.simulator.noise import Noise
from drivers.simulator.script import Scene
from dsp.signals import PCG_RATE_HZ, FloatArray

R_TO_S1_S = 0.035
VALVE_RISE_S = 0.014
# Delay from the start of the sound (s), size, pitch (Hz) and decay (s).
Ring = tuple[float, float, float, float]
S1: tuple[Ring, ...] = ((-0.015, 0.10, 28, 0.03), (0.0, 0.30, 52, 0.02), (0.028, 0.17, 74, 0.017))
S2: tuple[Ring, ...] = ((-0.005, 0.09, 36, 0.024), (0.0, 0.24, 78, 0.013))


def systole_s(cycle_s: float) -> float:
    """From the first sound to the second; it shortens far less than diastole does."""
    return min(0.62 * cycle_s, 0.35 * min(cycle_s, 1.3) ** 0.45)


class SoundSynthesiser:
    def __init__(self, rng: np.random.Generator) -> None:
        self._chest = Noise(rng, PCG_RATE_HZ, (12, 32), order=2)
        self._valve = Noise(rng, PCG_RATE_HZ, (30, 110), order=3)
        self._turbulence = Noise(rng, PCG_RATE_HZ, (70, 240), order=3)
        self._rubbing = Noise(rng, PCG_RATE_HZ, (20, 400), order=1)
        self._bursts = Noise(rng, PCG_RATE_HZ, (0.5, 5), order=2)

    def beat(self, beat: TrueBeat, t: FloatArray) -> FloatArray:
        since_s1 = t - beat.t - R_TO_S1_S - (0.03 if beat.label == "V" else 0)
        systole = systole_s(beat.cycle_s)
        inhaled = (1 + breath(beat.t)) / 2
        pulmonary = (0.012 + 0.016 * inhaled, 0.08, 64, 0.012)  # Breathing in splits S2.
        sound = self._rings(S1, since_s1, t) + self._rings((*S2, pulmonary), since_s1 - systole, t)
        if beat.scene.murmur:
            through = ((since_s1 - 0.03) / (systole - 0.02)).clip(0, 1)
            sound += 0.075 * np.sin(np.pi * through) ** 0.6 * self._turbulence.at(t)
        return sound * (1 - 0.2 * inhaled) * (0.6 if beat.label == "V" else 1)

    def background(self, scene: Scene, t: FloatArray, fade: FloatArray) -> FloatArray:
        """All but the beats. `fade` rises from 0 to 1 just inside the scene's edges."""
        sound = 0.011 * self._chest.at(t) + 0.0004 * self._rubbing.at(t)
        if scene.pcg_noise:
            sound += 0.2 * fade * np.exp(0.7 * self._bursts.at(t)) * self._rubbing.at(t + 10)
        return sound

    def _rings(self, rings: tuple[Ring, ...], since: FloatArray, t: FloatArray) -> FloatArray:
        sound = np.zeros(len(t))
        for delay_s, size, hz, decay_s in rings:
            span = slice(*np.searchsorted(since, (delay_s, delay_s + VALVE_RISE_S + 7 * decay_s)))
            age = since[span] - delay_s
            envelope = np.sin(np.pi / 2 * np.minimum(1, age / VALVE_RISE_S)) ** 2
            envelope *= np.exp(-np.maximum(0, age - VALVE_RISE_S) / decay_s)
            tone = np.sin(2 * np.pi * hz * age) + 0.3 * self._valve.at(t[span] + delay_s)
            sound[span] += size * envelope * tone
        return sound
