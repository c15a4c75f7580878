"""Ventricular rhythms that have lasted, so that only the reference still shows the patient."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from dsp.ecg.window import Output
from dsp.signals import ECG_RATE_HZ, FloatArray
from models.training.ecg import waves
from models.training.ecg.composed import STRIP_S, Canvas
from models.training.ecg.compressions import CYCLE, one_cycle
from models.training.ecg.plain_beats import levelled, strongest_hz
from models.training.ecg.strips import UNKNOWN, YES, Strip
from models.training.ecg.waves import Library, log_uniform

SLOWEST_HZ = 2.4
FINE_MV = (0.16, 0.5)  # From peak to peak.


def lasting_tachycardia(library: Library, rng: Generator) -> Strip:
    """One ventricular beat over and over, often the patient's own ectopic one."""
    canvas = Canvas(rng)
    own, wave = library.pairs_mv[rng.integers(len(library.pairs_mv))]
    if rng.random() < 0.4:
        own = waves.own_beat(library, rng)
        wave = waves.ventricular_beat(library, rng) * log_uniform(rng, 0.4, 2.5)
    if rng.random() < 0.25:  # So wide that one beat merges with the next.
        wave = gaussian_filter1d(waves.stretched(wave, rng.uniform(1.2, 2)), rng.uniform(1, 6))
    rr_s, unevenness = 60 / log_uniform(rng, 102, 235), rng.uniform(0, 0.04)
    keeps_t_wave = rng.random() < 0.5  # Then the next beat falls on it.
    for t in np.cumsum(rng.normal(rr_s, unevenness * rr_s, 56)) - rr_s * rng.random():
        canvas.add_beat(wave, max(t, 0), 0.8 if keeps_t_wave else rr_s, "V")
    strip = canvas.finish(own)
    strip.mark(0, STRIP_S, run=YES, fibrillation=UNKNOWN if rr_s < 0.28 else 0, p_wave=UNKNOWN)
    return strip


def smooth_tachycardia(library: Library, rng: Generator) -> Strip:
    """No line is left between its beats. It is steadier than any hands, and mostly faster."""
    canvas, rr_s = Canvas(rng), 60 / rng.uniform(126, 205)
    cycle = one_cycle(rng)
    cycle = np.roll(cycle, -np.abs(cycle).argmax()) * log_uniform(rng, 0.7, 4)
    beats_s = np.cumsum(rng.normal(rr_s, rng.uniform(0, 0.012) * rr_s, 50)) - rr_s * rng.random()
    phase = np.interp(canvas.strip.times_s, np.r_[beats_s[0] - rr_s, beats_s], np.arange(51))
    canvas.strip.samples_mv += np.interp(phase % 1, CYCLE, cycle, period=1)
    for t in beats_s:
        canvas.add_beat(np.zeros(len(waves.SHAPE_S)), t, rr_s, "V")
    strip = canvas.finish(waves.own_beat(library, rng))
    strip.mark(0, STRIP_S, run=YES, p_wave=UNKNOWN)
    return strip


def flutter(library: Library, rng: Generator) -> Strip:
    """From a pure sine wave to slow or fast disorder, often after some ordinary beats."""
    canvas, start_t = Canvas(rng), rng.choice([0, rng.uniform(2, 6)], p=[0.7, 0.3])
    normal, rr_s = waves.own_beat(library, rng) * log_uniform(rng, 0.5, 2), rng.uniform(0.5, 1.1)
    for t in np.arange(rng.random() * rr_s, start_t - 0.3, rr_s):
        canvas.add_beat(normal, t, rr_s, "N")
    strip = canvas.finish(normal)
    times_s, disorder = strip.times_s, rng.choice([0, rng.random()], p=[0.25, 0.75])

    def drift() -> FloatArray:
        knots = rng.integers(10, 50)
        return np.interp(times_s, np.linspace(0, STRIP_S, knots), rng.normal(0, disorder, knots))

    is_disordered = disorder > 0.45
    pace_hz = log_uniform(rng, SLOWEST_HZ if is_disordered else 3.9, 8.5)
    phase = 2 * np.pi * np.cumsum(pace_hz + drift()) / ECG_RATE_HZ
    wave = np.sin(phase) + rng.uniform(0, 0.4) * disorder * np.sin(2 * phase + rng.uniform(0, 7))
    size_mv = log_uniform(rng, 0.09 if is_disordered else 0.24, 1.2) * np.exp(0.45 * drift())
    strip.samples_mv += wave * size_mv * (times_s > start_t)
    strip.targets[times_s > start_t] = UNKNOWN
    strip.mark(start_t, STRIP_S, run=YES, fibrillation=YES, noise=0, spike=0, beat=0)
    strip.mark(start_t, STRIP_S, p_wave=0, compressions=0)
    strip.gains = (0.7, 2.0)
    return strip


def failing_fibrillation(real: Strip, rng: Generator) -> Strip | None:
    """Real fibrillation as it is after some minutes: slower, finer, or both."""
    fibrillation, beat = real.targets[:, [Output.FIBRILLATION, Output.BEAT]].T
    if np.mean((fibrillation == YES) & (beat == 0)) < 0.9:  # Slowed flutter would be a VT.
        return None
    slowing = rng.uniform(1, max(1, min(2, strongest_hz(real.samples_mv) / SLOWEST_HZ)))
    places = np.arange(0, len(real.samples_mv) - 1, 1 / slowing)
    samples_mv = np.interp(places, np.arange(len(real.samples_mv)), real.samples_mv)
    if rng.random() < 0.6:
        height_mv = np.ptp(np.percentile(levelled(samples_mv), (2, 98)))
        samples_mv *= log_uniform(rng, *FINE_MV) / height_mv
    targets = real.targets[places.astype(int)]
    return replace(real, samples_mv=samples_mv, targets=targets, gains=(1.0, 1.0))
