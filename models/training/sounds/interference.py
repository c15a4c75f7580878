"""Sounds that are no heart, made at random: what a stethoscope hears when it is misplaced."""

import io
import shutil
import subprocess
from collections.abc import Callable

import numpy as np
import soundfile
from numpy.random import Generator
from scipy.signal import resample_poly

from dsp.errors import CardiopiError
from dsp.signals import PCG_RATE_HZ, FloatArray

VOICES = ("en-us", "en-gb", "pt-br", "es", "de", "fr-fr", "hi", "sw")
VARIANTS = ("m1", "m3", "m7", "f1", "f2", "f4", "croak", "klatt")
PHRASES = (
    "please sit still, breathe in, and out again, the doctor will come in a moment, where does it "
    "hurt, one two three four five, ninety nine, mama, no no no, good morning, hold the baby, "
    "nearly done, have you had a fever this week, thank you, next one, open the window, bye bye"
)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def band_noise(rng: Generator, count: int, low_hz: float, high_hz: float) -> FloatArray:
    """Noise of unit power that falls away outside a band."""
    hz = np.fft.rfftfreq(count, 1 / PCG_RATE_HZ) + 1e-3
    gain = (1 + (low_hz / hz) ** 4) ** -0.5 * (1 + (hz / high_hz) ** rng.uniform(2, 8)) ** -0.5
    shaped = np.fft.irfft(np.fft.rfft(rng.standard_normal(count)) * gain, count)
    return shaped / shaped.std()


def add_at(track: FloatArray, start_s: float, event: FloatArray) -> None:
    start = max(0, round(start_s * PCG_RATE_HZ))
    room = track[start : start + len(event)]
    room += event[: len(room)]


def noise(rng: Generator, count: int) -> FloatArray:
    if rng.random() < 0.3:
        return rng.standard_normal(count)
    low_hz = log_uniform(rng, 5, 200)
    return band_noise(rng, count, low_hz, low_hz * log_uniform(rng, 1.5, 30))


def hum(rng: Generator, count: int) -> FloatArray:
    mains_hz = rng.choice([50, 60, log_uniform(rng, 25, 300)]) + rng.normal(0, 0.1)
    phase = 2 * np.pi * mains_hz * _seconds(count)
    decay = rng.uniform(0, 0.8)
    harmonics = range(1, int(PCG_RATE_HZ / 2 / mains_hz) + 1)
    return np.sum([decay ** (k - 1) * np.sin(k * phase + rng.uniform(0, 7)) for k in harmonics], 0)


def rubbing(rng: Generator, count: int) -> FloatArray:
    """Strokes of friction or breath, to and fro or at random."""
    stroke_s, unevenness = log_uniform(rng, 0.15, 2), rng.choice([0.02, 0.2, 0.7])
    duty, envelope, t = rng.uniform(0.2, 1.3), np.zeros(count), 0.0
    while t < count / PCG_RATE_HZ:
        length = int(stroke_s * duty * rng.lognormal(0, unevenness) * PCG_RATE_HZ) + 8
        add_at(envelope, t, np.hanning(length) ** 0.7 * rng.lognormal(0, unevenness))
        t += stroke_s * rng.lognormal(0, unevenness)
    grain = np.exp(rng.uniform(0, 1) * band_noise(rng, count, 1, log_uniform(rng, 3, 40)))
    return noise(rng, count) * envelope * grain


def ticking(rng: Generator, count: int) -> FloatArray:
    """A clock, a pump or a tapping finger."""
    period_s, jitter_s = log_uniform(rng, 0.33, 1.6), rng.choice([0, 0, 0.01, 0.04, 0.2])
    pitch_hz = log_uniform(rng, 35, 900)
    decay_s = log_uniform(rng, 0.3, 4) / pitch_hz
    tick, tock = (_knock(rng, pitch_hz * rng.uniform(0.8, 1.1), decay_s) for _ in range(2))
    # A low sound in uneven pairs is a heartbeat by any description, so only high ones are paired.
    paired = pitch_hz > 220 and rng.random() < 0.6
    tock_s = period_s * rng.uniform(0.25, 0.5)
    if period_s > 0.9 and rng.random() < 0.4:  # No slow heart spaces its sounds evenly.
        paired, tock_s = True, period_s / 2
    track = np.zeros(count)
    for t in np.arange(rng.uniform(0, period_s), count / PCG_RATE_HZ, period_s):
        add_at(track, t + rng.normal(0, jitter_s), tick)
        if paired:
            add_at(track, t + tock_s, tock)
    return track


def music(rng: Generator, count: int) -> FloatArray:
    """Up to three voices on one beat, with or without drums."""
    beat_s, track = 60 / rng.uniform(55, 180), np.zeros(count)
    for _ in range(rng.integers(1, 4)):
        root_hz, note_s = log_uniform(rng, 45, 450), beat_s * rng.choice([0.5, 1, 1, 2, 4])
        t = _seconds(int(note_s * rng.uniform(0.5, 1.2) * PCG_RATE_HZ))
        shape = np.exp(-t / log_uniform(rng, 0.08, 3)) * np.minimum(1, np.minimum(t, t[::-1]) * 80)
        shape *= rng.uniform(0.3, 1)
        brightness = rng.uniform(0, 0.8)
        for start_s in np.arange(0, count / PCG_RATE_HZ, note_s):
            hz = root_hz * 2 ** (rng.choice([0, 2, 4, 5, 7, 9, 12]) / 12)
            for k in range(1, min(6, int(PCG_RATE_HZ / 2 / hz) + 1)):
                add_at(
                    track, start_s, brightness ** (k - 1) * shape * np.sin(2 * np.pi * k * hz * t)
                )
    if rng.random() < 0.6:
        loudness = log_uniform(rng, 0.5, 6)
        kick = loudness * _knock(rng, rng.uniform(45, 110), rng.uniform(0.02, 0.12))
        snare = loudness * rng.uniform(0, 0.6) * _knock(rng, rng.uniform(200, 600), 0.04)
        bar = str(rng.choice(["k.k.", "k.s.", "ksks", "k.s.kks.", "k..ks.k."]))
        for step, start_s in enumerate(np.arange(0, count / PCG_RATE_HZ, beat_s / 2)):
            if (drum := bar[step % len(bar)]) != ".":
                add_at(track, start_s, kick if drum == "k" else snare)
    return track


def speech(rng: Generator, count: int) -> FloatArray:
    if not shutil.which("espeak-ng"):
        raise CardiopiError("training on speech needs espeak-ng: sudo apt install espeak-ng")
    text = str(rng.choice([" ", ", ", ". "])).join(rng.choice(PHRASES.split(", "), 10))
    voice = f"{rng.choice(VOICES)}+{rng.choice(VARIANTS)}"
    manner = [f"-s{rng.integers(100, 220)}", f"-p{rng.integers(10, 90)}", f"-g{rng.integers(12)}"]
    command = ["espeak-ng", "--stdout", "-v", voice, *manner, text]
    wave = subprocess.run(command, capture_output=True, check=True).stdout
    samples, rate_hz = soundfile.read(io.BytesIO(wave))
    return np.resize(resample_poly(samples, PCG_RATE_HZ, rate_hz), count)


def _knock(rng: Generator, pitch_hz: float, decay_s: float) -> FloatArray:
    t = _seconds(int(6 * decay_s * PCG_RATE_HZ) + 4)
    rough = rng.random() < 0.4 and pitch_hz > 150
    carrier = rng.standard_normal(len(t)) if rough else np.sin(2 * np.pi * pitch_hz * t)
    return carrier * (np.exp(-t / decay_s) if rng.random() < 0.7 else np.hanning(len(t)))


def _seconds(count: int) -> FloatArray:
    return np.arange(count) / PCG_RATE_HZ


KINDS: dict[str, Callable[[Generator, int], FloatArray]] = {
    kind.__name__: kind for kind in (noise, hum, rubbing, ticking, music, speech)
}


def interference(kind: str, rng: Generator, duration_s: float) -> FloatArray:
    """One of KINDS."""
    return over_noise(rng, KINDS[kind](rng, round(duration_s * PCG_RATE_HZ)))


def over_noise(rng: Generator, sound: FloatArray) -> FloatArray:
    """At unit power, over a floor of noise."""
    return sound / sound.std() + log_uniform(rng, 1e-4, 0.3) * noise(rng, len(sound))
