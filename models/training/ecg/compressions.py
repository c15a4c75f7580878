"""Chest compressions, and steps, which differ from them only in size."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from dsp.signals import ECG_RATE_HZ, FloatArray
from models.training.ecg.waves import log_uniform

CYCLE = np.linspace(0, 1, 128, endpoint=False)


def compressions(count: int, per_min: float, rng: Generator) -> FloatArray:
    """About 1 from peak to peak. No two are quite alike, as they are made by hand."""
    pace_hz = per_min / 60
    cycles = round(count / ECG_RATE_HZ * pace_hz) + 4
    lengths = rng.normal(1, rng.uniform(0.003, 0.06), cycles) * ECG_RATE_HZ / pace_hz
    phase = np.interp(np.arange(count), np.cumsum(lengths) - 2 * lengths[0], np.arange(cycles))

    def each_cycle(spread: float) -> FloatArray:
        return np.interp(phase, np.arange(cycles), rng.normal(0, spread, cycles))

    wave, other = (np.interp(phase % 1, CYCLE, one_cycle(rng), period=1) for _ in range(2))
    wave = (wave + other * each_cycle(rng.uniform(0, 0.15))) * np.exp(
        each_cycle(rng.uniform(0.04, 0.22))
    )
    if rng.random() < 0.4:  # The bed rings, at a pitch of its own or in step.
        turns = rng.choice(np.array([rng.uniform(2, 6), rng.integers(3, 7)])) * phase + each_cycle(
            0.1
        )
        wave += rng.uniform(0.02, 0.14) * np.sin(2 * np.pi * turns)
    muscle = gaussian_filter1d(rng.normal(size=count), rng.uniform(0.5, 3))
    return np.asarray(wave + muscle * log_uniform(rng, 0.003, 0.1) * (1 + wave * rng.random()))


def one_cycle(rng: Generator) -> FloatArray:
    count, decay = rng.integers(1, 7), rng.uniform(0.7, 2.2)
    harmonics = sum(
        (1 if n == 1 else rng.uniform(0.2, 1.6))
        / n**decay
        * np.sin(2 * np.pi * (n * CYCLE + rng.random()))
        for n in range(1, count + 1)
    )
    wave = np.asarray(harmonics) / np.ptp(harmonics)
    if rng.random() < 0.55:  # A thrust, and perhaps the chest's recoil.
        thrust = np.exp(-0.5 * ((CYCLE - 0.35) / rng.uniform(0.035, 0.13)) ** 2)
        recoil = np.exp(-0.5 * ((CYCLE - rng.uniform(0.5, 0.8)) / rng.uniform(0.05, 0.12)) ** 2)
        wave = thrust - rng.choice([0, rng.uniform(0, 0.6)]) * recoil + rng.uniform(0, 0.6) * wave
    return (wave - wave.mean()) / np.ptp(wave) * rng.choice([-1, 1])
