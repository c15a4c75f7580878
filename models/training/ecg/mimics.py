"""What has passed for something else: children, swinging rates, flutter and calibration waves."""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from dsp.signals import ECG_RATE_HZ
from models.training.ecg import waves
from models.training.ecg.composed import STRIP_S, Canvas
from models.training.ecg.strips import UNKNOWN, YES, Strip
from models.training.ecg.waves import Library, log_uniform


def child(library: Library, rng: Generator) -> Strip:
    """Fast and narrow, often with a P wave as large as the complex."""
    canvas, rr_s = Canvas(rng), 60 / rng.uniform(75, 190)
    beat = waves.stretched(waves.own_beat(library, rng), rng.uniform(0.55, 0.95))
    if rng.random() < 0.4:
        beat = beat + rng.uniform(-2, 0.3) * waves.bell(rng.uniform(0.014, 0.03), 0.007)
    p_wave = waves.stretched(waves.p_wave(library, rng), rng.uniform(0.65, 1)) * rng.choice([-1, 1])
    p_wave *= rng.choice([log_uniform(rng, 0.05, 0.3), rng.uniform(0.3, 1.3)])
    for t in swinging_times_s(rr_s, rng.uniform(0, 0.15), STRIP_S, rng):
        canvas.add_beat(beat, t, max(rr_s, 0.6), "N")
        canvas.add_p_wave(p_wave, t)
    strip = canvas.finish(beat + p_wave)
    strip.mark(0, STRIP_S, atrial_fibrillation=0, atrial_flutter=0)
    return strip


def sinus_arrhythmia(library: Library, rng: Generator) -> Strip:
    canvas, rr_s = Canvas(rng), 60 / rng.uniform(48, 105)
    beat = waves.own_beat(library, rng)
    p_wave = waves.p_wave(library, rng) * log_uniform(rng, 0.04, 0.25)
    for t in swinging_times_s(rr_s, rng.uniform(0.08, 0.28), STRIP_S, rng):
        canvas.add_beat(beat, t, rr_s, "N")
        canvas.add_p_wave(p_wave, t)
    strip = canvas.finish(beat + p_wave)
    strip.mark(0, STRIP_S, atrial_fibrillation=0, atrial_flutter=0)
    return strip


def swinging_times_s(rr_s: float, depth: float, seconds: float, rng: Generator) -> list[float]:
    """Beats whose intervals swing by that share with each breath."""
    breath_s, phase = max(3.3 * rr_s, log_uniform(rng, 3, 11)), rng.random()
    times_s = [rng.uniform(0.3, 0.3 + rr_s)]
    while times_s[-1] < seconds:
        swing = np.sin(2 * np.pi * phase) * rng.uniform(0.7, 1.2)
        times_s.append(times_s[-1] + rr_s * (1 + depth * swing + rng.normal(0, 0.015)))
        phase += (times_s[-1] - times_s[-2]) / breath_s * rng.uniform(0.8, 1.2)
    return times_s[:-1]


def atrial_flutter(library: Library, rng: Generator) -> Strip:
    """With every second, third or fourth wave conducted, or a mixture."""
    canvas, cycle_s = Canvas(rng), 60 / rng.uniform(235, 340)
    beat, ratios = waves.own_beat(library, rng), ((2,), (2,), (3,), (4,), (2, 3, 4))
    waves_between = rng.choice(ratios[rng.integers(len(ratios))], 40)
    for t in cycle_s * (np.cumsum(waves_between) - rng.random()):
        canvas.add_beat(beat, t, cycle_s * waves_between.mean(), "N")
    canvas.add_atrial_flutter(rng.uniform(0.12, 0.55) * np.ptp(beat), cycle_s)
    return canvas.finish(beat)


def calibration_wave(_: Library, rng: Generator) -> Strip:
    """A recorder's square wave, drooping as its amplifier makes it. It is no heart."""
    strip, cycle_s = Strip.blank(STRIP_S), log_uniform(rng, 0.5, 2)
    high_s = rng.choice([cycle_s / 2, rng.uniform(0.36, 0.64) * cycle_s])
    square = ((strip.times_s + rng.random()) % cycle_s < high_s).astype(float)
    kept = np.exp(-1 / (log_uniform(rng, 0.3, 10) * ECG_RATE_HZ))
    edge = rng.uniform(0, 0.6)
    strip.samples_mv += lfilter([1 - edge], [1, -edge], lfilter([1, -1], [1, -kept], square))
    strip.samples_mv += rng.uniform(0, 0.5) * np.diff(strip.samples_mv, prepend=0)
    strip.mark(0, STRIP_S, noise=YES, spike=UNKNOWN)
    strip.gains = (0.7, 3)
    return strip
