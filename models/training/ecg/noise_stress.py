"""Adds recorded noise to an ECG at a stated ratio, as the MIT-BIH Noise Stress Test does."""

from typing import Literal

import numpy as np
from numpy.random import Generator

from dsp.signals import ECG_RATE_HZ, FloatArray
from models.training.ecg.artefacts import recorded_noise


def beat_height_mv(samples_mv: FloatArray, beat_times_s: FloatArray) -> float:
    """The median, from peak to peak within 50 ms of each beat."""
    around = np.rint(beat_times_s[:, None] * ECG_RATE_HZ).astype(int) + np.arange(-12, 13)
    return float(np.median(np.ptp(samples_mv.take(around, mode="clip"), axis=1)))


def stress_noise_mv(
    count: int,
    height_mv: float,
    ratio_db: float,
    part: Literal["training", "held out"],
    rng: Generator,
) -> FloatArray:
    """Electrode motion and half as much muscle noise.

    The signal's power is height² / 8. That of the noise is taken about each second's own mean.
    """
    lead = rng.integers(2)
    noise = recorded_noise("em", part)[lead] + recorded_noise("ma", part)[lead] / 2
    seconds = noise[: len(noise) // ECG_RATE_HZ * ECG_RATE_HZ].reshape(-1, ECG_RATE_HZ)
    size = np.sqrt(seconds.var(axis=1).mean())
    there_and_back = np.concatenate((noise, noise[::-1]))  # Repeats without a step.
    noise = there_and_back.take(rng.integers(len(noise)) + np.arange(count), mode="wrap")
    return (noise - noise.mean()) / size * height_mv / 8**0.5 / 10 ** (ratio_db / 20)
