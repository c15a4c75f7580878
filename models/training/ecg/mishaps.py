"""What befalls a signal between the skin and the ring: losses, breaks, overload and machines."""

import numpy as np
from numpy.random import Generator

from dsp.signals import ECG_RATE_HZ, FloatArray
from models.training.ecg.waves import log_uniform


def lose_samples(samples_mv: FloatArray, rng: Generator) -> None:
    count, kind = len(samples_mv), rng.random()
    if kind < 0.25:  # One in so many.
        every = rng.integers(4, 60)
        samples_mv[rng.integers(every) :: every] = np.nan
    elif kind < 0.4:
        samples_mv[rng.random(count) < log_uniform(rng, 0.01, 0.3)] = np.nan
    elif kind < 0.75:
        length = round(log_uniform(rng, 2, 60))
        for start in rng.integers(count, size=rng.integers(1, 3 + 80 // length)):
            samples_mv[start : start + length] = np.nan
    else:  # A long gap, or the start of the signal.
        end = rng.integers(count)
        samples_mv[rng.choice([0, int(rng.integers(end + 1))]) : end] = np.nan


def break_contact(samples_mv: FloatArray, rng: Generator) -> None:
    """The input ramps to a rail, and the chip flags that late or never."""
    rail_mv = rng.choice([50, 400, log_uniform(rng, 1.5, 20)]) * rng.choice([-1, 1])
    slope_mv = log_uniform(rng, 1, 50)  # Per sample.
    recovery = rng.choice([0.01, log_uniform(rng, 0.5, 12)])  # In samples.
    flagged_after = rng.choice([0, 30, 60, 1000], p=[0.1, 0.3, 0.3, 0.3])
    spacing, longest = log_uniform(rng, 50, 500), log_uniform(rng, 4, 70)
    start = int(rng.integers(len(samples_mv) * 2 // 3))
    while start < len(samples_mv):
        length = max(2, round(longest * rng.uniform(0.3, 1)))
        ramp_mv = np.sign(rail_mv) * np.minimum(slope_mv * np.arange(1, length + 1), abs(rail_mv))
        held_mv = samples_mv[start] + ramp_mv
        held_mv[flagged_after:] = np.nan
        during, after = samples_mv[start : start + length], samples_mv[start + length :][:80]
        during[:] = held_mv[: len(during)]
        after += ramp_mv[-1] * np.exp(-np.arange(1, len(after) + 1) / recovery)
        start += length + round(spacing * rng.uniform(0.6, 1.4))


def knock(samples_mv: FloatArray, rng: Generator) -> None:
    """A step or a swing far beyond any ECG."""
    start, size_mv = int(rng.integers(len(samples_mv))), log_uniform(rng, 1.5, 60)
    since_s = np.arange(len(samples_mv) - start) / ECG_RATE_HZ
    swing = np.cos(2 * np.pi * rng.choice([0, rng.uniform(0.5, 4)]) * since_s)
    decay_s = log_uniform(rng, 0.15, 20) if swing[-1] == 1 else rng.uniform(0.1, 0.5)
    rise = (since_s / log_uniform(rng, 0.002, 0.1)).clip(0, 1)
    samples_mv[start:] += size_mv * rng.choice([-1, 1]) * swing * rise * np.exp(-since_s / decay_s)


def add_blips(samples_mv: FloatArray, beat_mv: float, rng: Generator) -> None:
    """Of a pump or a stimulator: brief, steady, and smaller than beats of the given height."""
    spread, since = log_uniform(rng, 0.9, 6), np.arange(-30, 31)  # In samples.
    turns = rng.choice([0.0, rng.uniform(0.4, 2)], p=[0.25, 0.75])
    blip = np.cos(turns * (since / spread + rng.uniform(-2, 2)))
    blip *= np.exp(-0.5 * (since / spread) ** 2) * rng.choice([-1, 1])
    count, cycle = len(samples_mv), 60 * ECG_RATE_HZ / log_uniform(rng, 35, 200)
    places = np.cumsum(rng.normal(cycle, rng.uniform(0, 0.02) * cycle, 50)) - rng.uniform(0, cycle)
    train = np.zeros(count)
    train[places[(places >= 0) & (places < count)].astype(int)] = 1
    height_mv = min(beat_mv * log_uniform(rng, 0.03, 0.48), 0.8)
    samples_mv += np.convolve(train, blip * height_mv / np.ptp(blip), "same")


def add_stray_spikes(samples_mv: FloatArray, beat_mv: float, rng: Generator) -> None:
    """Static and radio: a sample or two, at any time."""
    places = rng.integers(len(samples_mv) - 1, size=round(log_uniform(rng, 1, 25)))
    heights_mv = beat_mv * log_uniform(rng, 0.3, 3) * rng.normal(0, 1, len(places))
    samples_mv[places] += heights_mv
    samples_mv[places + 1] += heights_mv * rng.choice([0, rng.uniform(-0.5, 1)])


def add_wander_and_hum(samples_mv: FloatArray, rng: Generator) -> None:
    for chance, low_hz, high_hz, largest_mv in (
        (0.12, 0.1, 0.7, 2.0),
        (0.04, 49.4, 50.6, 1.2),
        (0.04, 59.4, 60.6, 1.2),
        (0.02, 98.0, 122.0, 0.15),
    ):
        if rng.random() < chance:
            cycles = rng.uniform(low_hz, high_hz) * np.arange(len(samples_mv)) / ECG_RATE_HZ
            samples_mv += largest_mv * rng.random() * np.sin(2 * np.pi * (cycles + rng.random()))
