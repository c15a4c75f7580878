"""Real sounds that are no heart: Sonic Pi's drums, loops and machines (CC0), played at random."""

from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from numpy.random import Generator
from scipy.signal import resample, resample_poly

from dsp.errors import CardiopiError
from dsp.signals import PCG_RATE_HZ, FloatArray
from models.training.sounds.interference import add_at, hum, log_uniform, noise

FOLDER = Path("/usr/share/sonic-pi/samples")
CREDIT = "the samples of Sonic Pi (CC0)"
KEPT_RATE_HZ = 4 * PCG_RATE_HZ  # Slowed down, a sample's treble comes into the band.
SHORTEST_LOOP_S = 1.2


def looped(rng: Generator, count: int) -> FloatArray:
    """A longer sample over and over; as often as not, a piece of music."""
    wanted = "loop" if rng.random() < 0.5 else ""
    long = [s for name, s in _samples().items() if name.startswith(wanted) and _is_long(s)]
    sound = _at_speed(long[rng.integers(len(long))], log_uniform(rng, 0.5, 1.5))
    return np.resize(np.roll(sound, rng.integers(len(sound))), count)


def drummed(rng: Generator, count: int) -> FloatArray:
    """A drum on each beat or every other, and up to three more sounds in a bar of eighths."""
    beat_s, track = 60 / rng.uniform(70, 180), np.zeros(count)
    drums = [s for name, s in _samples().items() if name.startswith(("bd", "drum", "sn", "tabla"))]
    bars = [np.arange(8) % rng.choice([2, 2, 4]) == 0]
    bars += [rng.random(8) < rng.uniform(0.2, 0.9) for _ in range(rng.integers(4))]
    for voice, bar in enumerate(bars):
        choice = list(_samples().values()) if voice else drums
        stroke = _at_speed(choice[rng.integers(len(choice))], log_uniform(rng, 0.7, 1.4))
        stroke *= log_uniform(rng, 0.1, 1) if voice else 1
        for step, start_s in enumerate(np.arange(0, count / PCG_RATE_HZ, beat_s / 2)):
            if bar[step % len(bar)]:
                add_at(track, start_s, stroke)
    return track


def machine(rng: Generator, count: int) -> FloatArray:
    """A motor that swells with each turn, and a piece of some sample that comes round with it."""
    turn_s = log_uniform(rng, 0.2, 1.5)
    swell = np.sin(np.pi * np.arange(count) / PCG_RATE_HZ / turn_s) ** 2
    motor = noise(rng, count) + rng.choice([0, 1]) * hum(rng, count)
    track = motor * (log_uniform(rng, 0.05, 2) + swell ** rng.uniform(0.5, 2))
    samples = list(_samples().values())
    piece = _at_speed(samples[rng.integers(len(samples))], log_uniform(rng, 0.3, 1.5))
    piece = piece[: round(turn_s * PCG_RATE_HZ)] * log_uniform(rng, 1, 30)
    for start_s in np.arange(rng.uniform(0, turn_s), count / PCG_RATE_HZ, turn_s):
        add_at(track, start_s, piece * rng.lognormal(0, 0.1))
    return track


KINDS = {kind.__name__: kind for kind in (looped, drummed, machine)}


@cache
def _samples() -> dict[str, FloatArray]:
    samples = {}
    for path in sorted(FOLDER.glob("*.flac")):
        channels, rate_hz = soundfile.read(path, always_2d=True)
        samples[path.stem] = resample_poly(channels.mean(axis=1), KEPT_RATE_HZ, rate_hz)
    if not samples:
        raise CardiopiError("training needs recorded noise: sudo apt install sonic-pi-samples")
    return samples


def _is_long(sample: FloatArray) -> bool:
    return len(sample) >= SHORTEST_LOOP_S * KEPT_RATE_HZ


def _at_speed(sample: FloatArray, speed: float) -> FloatArray:
    played = resample(sample, max(2, round(len(sample) * PCG_RATE_HZ / KEPT_RATE_HZ / speed)))
    return played / np.abs(played).max()
