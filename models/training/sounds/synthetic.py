"""Made-up heartbeats. They fill in the rates and the clean sound that the recordings lack."""

import numpy as np
from numpy.random import Generator

from dsp.signals import PCG_RATE_HZ, FloatArray
from models.training.sounds.interference import add_at, band_noise, log_uniform, noise


def synthetic_heart(rng: Generator, duration_s: float) -> tuple[FloatArray, FloatArray]:
    """Return the sound, and its states as rows of start, end and state."""
    count = round(duration_s * PCG_RATE_HZ)
    cycle_s = 60 / rng.uniform(36, 215)
    systole_s = min(0.34 * cycle_s**0.5 * rng.uniform(0.85, 1.15), 0.62 * cycle_s)
    s1_s = min(rng.uniform(0.07, 0.14), 0.65 * min(systole_s, cycle_s - systole_s))
    s2_s, s1_hz = s1_s * rng.uniform(0.6, 0.9), rng.uniform(35, 90)
    s1 = _valve(rng, s1_s, s1_hz)
    s2 = _valve(rng, s2_s, s1_hz * rng.uniform(1.1, 1.8)) * log_uniform(rng, 0.4, 1.3)
    unevenness = rng.choice([0, 0.02, 0.05, 0.2])
    murmur = rng.choice([0, 0, log_uniform(rng, 0.03, 0.6)]) * band_noise(rng, count, 100, 400)
    track, gate, rows, t = np.zeros(count), np.zeros(count), [], 0.0
    diastolic = rng.random() < 0.25
    while t < duration_s:
        s2_t = t + systole_s + (s1_s - s2_s) / 2
        next_t = max(t + cycle_s * rng.lognormal(0, unevenness), s2_t + s2_s + 0.03)
        add_at(track, t, s1 * rng.lognormal(0, unevenness))
        add_at(track, s2_t, s2)
        from_t, to_t = (s2_t + s2_s, next_t) if diastolic else (t + s1_s, s2_t)
        add_at(gate, from_t, np.hanning(int((to_t - from_t) * PCG_RATE_HZ)) ** 0.5)
        edges = (t, t + s1_s, s2_t, s2_t + s2_s, next_t)
        rows += [(edges[k], edges[k + 1], k + 1) for k in range(4)]
        t = next_t
    return track + murmur * gate + log_uniform(rng, 1e-4, 0.1) * noise(rng, count), np.array(rows)


def _valve(rng: Generator, length_s: float, pitch_hz: float) -> FloatArray:
    t = np.arange(int(length_s * PCG_RATE_HZ)) / PCG_RATE_HZ
    overtone = float(rng.choice([0, 0.4]))
    tone: FloatArray = np.sin(2 * np.pi * pitch_hz * t) + overtone * np.sin(11 * pitch_hz * t)
    if rng.random() < 0.25:
        return tone * np.exp(-4 * t / length_s)
    return tone * np.hanning(len(t)) ** rng.uniform(1, 2.5)
