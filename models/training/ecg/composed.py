"""Rhythms that the records lack, composed of real or drawn beats: 20 to 300 bpm, block, arrest."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, sosfiltfilt

from dsp.ecg.window import Output
from dsp.signals import ECG_RATE_HZ, FloatArray
from models.training.ecg.strips import UNKNOWN, Strip

SHAPE_S = np.arange(-75, 150) / ECG_RATE_HZ  # From the R wave.
STRIP_S = 14.0
QRS_END_S = 0.06  # What follows shortens as the rate rises.
WITHOUT_WANDER = butter(2, 0.4, "highpass", fs=ECG_RATE_HZ, output="sos")


@dataclass(frozen=True)
class Shapes:
    """Real beats, each about 1 mV high, on SHAPE_S."""

    normal: list[FloatArray]
    ventricular: list[FloatArray]


def collect_shapes(strips: list[Strip], rng: Generator) -> Shapes:
    shapes = Shapes([], [])
    offsets = np.rint(SHAPE_S * ECG_RATE_HZ).astype(int)
    for strip in strips:
        beats = strip.beats
        if len(beats) < 10:
            continue
        alone = np.diff(beats, append=beats[-1]) > 0.68 * ECG_RATE_HZ
        alone &= (beats > -offsets[0]) & (beats < len(strip.samples_mv) - offsets[-1])
        for lead_mv in (strip.samples_mv, strip.other_lead_mv):
            if lead_mv is None:
                continue
            trace_mv = sosfiltfilt(WITHOUT_WANDER, lead_mv)
            normal = beats[alone & (strip.ventricular == 0)][:60]
            if len(normal) >= 8:
                median_mv = np.median(trace_mv[normal[:, None] + offsets], axis=0)
                shapes.normal.append(_unit(median_mv))
            for beat in rng.permutation(beats[alone & (strip.ventricular == 1)])[:12]:
                shapes.ventricular.append(_unit(trace_mv[beat + offsets]))
    return shapes


def compose(shapes: Shapes, rng: Generator) -> Strip:
    p_wave, normal = _own_beat(shapes, rng)
    ectopics = [_ventricular_beat(shapes, normal, rng) for _ in range(rng.integers(1, 3))]
    restless = rng.uniform(0, 0.3) * (rng.random() < 0.25) * _own_beat(shapes, rng)[1]
    spikes = _pacing_spikes(rng) if rng.random() < 0.12 else np.zeros(len(SHAPE_S))
    rr_s = 60 / (_log_uniform(rng, 18, 310) if rng.random() < 0.6 else rng.uniform(55, 115))
    irregular = rng.random() < 0.25
    if spikes.any():
        rr_s, irregular = 60 / rng.uniform(45, 115), False
    elif irregular and rng.random() < 0.5:
        rr_s = 60 / rng.uniform(80, 150)
    ectopy = rng.choice([0, 0.12, 0.5], p=[0.3, 0.5, 0.2]) if 0.42 < rr_s < 1.5 else 0
    event_t = rng.uniform(4, 10)
    event = str(rng.choice(["none", "run", "arrest", "fading"], p=[0.5, 0.24, 0.18, 0.08]))
    dissociated = not irregular and rr_s > 0.9 and rng.random() < 0.35
    times_s = np.arange(round(STRIP_S * ECG_RATE_HZ)) / ECG_RATE_HZ
    strip = Strip.unlabelled(np.zeros(len(times_s)))
    strip.targets[:, [Output.RUN, Output.FIBRILLATION, Output.NOISE]] = 0
    beats: list[tuple[float, float]] = []

    def add(shape: FloatArray, t: float, interval_s: float) -> None:
        squeeze = np.clip(np.sqrt(interval_s / 0.85), 0.42, 1.2)
        shape_s = np.where(
            SHAPE_S > QRS_END_S, QRS_END_S + (SHAPE_S - QRS_END_S) * squeeze, SHAPE_S
        )
        near = slice(max(0, int((t - 0.3) * ECG_RATE_HZ)), int((t + 0.75) * ECG_RATE_HZ))
        wave = np.interp(times_s[near] - t, shape_s, shape, 0, 0)
        strip.samples_mv[near] += wave * rng.normal(1, 0.06)

    t = rng.uniform(0, rr_s)
    while t < STRIP_S:
        conducted = normal + spikes + restless * rng.normal()
        add(conducted if irregular or dissociated else conducted + p_wave, t, rr_s)
        beats.append((t, 0))
        next_s = max(0.19, rr_s * (rng.uniform(0.6, 1.4) if irregular else rng.normal(1, 0.025)))
        if event == "run" and t > event_t and rr_s > 0.42:
            event, start_s = "none", t + rng.uniform(0.33, max(0.4, min(0.6, 0.8 * rr_s)))
            run_s = min(60 / _log_uniform(rng, 105, 260), 0.9 * rr_s)
            t, turning = start_s, rng.uniform(0, 0.9) * (rng.random() < 0.3)
            turning = float(rng.choice([turning, np.pi / 2], p=[0.88, 0.12]))
            for count in range(rng.choice([4, 5, 6, 8, 12, 30])):
                angle = count * turning
                add(np.cos(angle) * ectopics[0] + np.sin(angle) * ectopics[-1], t, run_s)
                beats.append((t, 1))
                t += run_s * rng.normal(1, 0.05)
            fibrillation = UNKNOWN if run_s < 0.3 else 0
            strip.mark(start_s - 0.1, t - run_s + 0.2, run=1, fibrillation=fibrillation)
            next_s = rng.uniform(0.2, 0.8)
        elif event == "arrest" and t > event_t:
            event, pause_s = "none", rng.uniform(2, 9)
            if rng.random() < 0.6 and not dissociated:
                for p_t in np.arange(t + next_s, t + pause_s - 0.3, np.clip(rr_s, 0.45, 1.2)):
                    add(spikes if spikes.any() else p_wave, p_t, 0.85)  # Nothing follows them.
            next_s = max(next_s, pause_s)
        elif event == "fading" and t > event_t:
            event, gain = "none", _log_uniform(rng, 0.15, 4)
            normal, p_wave, restless = normal * gain, p_wave * gain, restless * gain
        elif rng.random() < ectopy:
            coupling_s = max(0.3, rr_s * rng.uniform(0.45, 0.92))
            is_ventricular = rng.random() < 0.75
            shape = ectopics[rng.integers(len(ectopics))] if is_ventricular else normal
            add(shape, t + coupling_s, rr_s)
            beats.append((t + coupling_s, is_ventricular))
            next_s = 2 * rr_s if is_ventricular else coupling_s + rr_s * rng.uniform(1, 1.2)
        t += next_s
    if dissociated:
        for p_t in np.arange(rng.random(), STRIP_S, rng.uniform(0.5, 1.0)):
            add(p_wave, p_t, 0.85)
    if irregular:  # Atrial flutter or fibrillation waves.
        phase = np.cumsum(rng.normal(rng.uniform(4, 7), rng.uniform(0, 25), len(times_s)))
        phase *= 2 * np.pi / ECG_RATE_HZ
        strip.samples_mv += rng.uniform(0, 0.1) * (np.sin(phase) + 0.3 * np.sin(2 * phase))
    if rr_s < 0.4 and np.sum(np.abs(normal[np.abs(SHAPE_S) < 0.1]) > 0.4) > 14:
        strip.targets[:, Output.RUN] = UNKNOWN  # Fast and wide: no lead tells this from VT.
    beat_s, ventricular = np.array([beat for beat in beats if beat[0] < STRIP_S]).T
    strip.mark_beats(np.rint(beat_s * ECG_RATE_HZ).astype(np.intp), ventricular, slice(None))
    return strip


def _own_beat(shapes: Shapes, rng: Generator) -> tuple[FloatArray, FloatArray]:
    """Return a P wave, and the rest of the beat."""
    p_wave = rng.uniform(-0.08, 0.25) * _bell(rng.uniform(-0.22, -0.13), rng.uniform(0.018, 0.032))
    if rng.random() < 0.7:
        real = shapes.normal[rng.integers(len(shapes.normal))]
        real = np.interp(SHAPE_S / rng.choice([1, rng.uniform(0.7, 1.5)]), SHAPE_S, real)
        beat = real * _after(-0.11)
        if rng.random() < 0.6 and np.abs(real - beat).max() < 0.3:
            p_wave = real - beat
    else:
        beat = _drawn_beat(rng, _log_uniform(rng, 0.007, 0.03), rng.uniform(-0.4, 0.5))
    if rng.random() < 0.3:  # A tall T wave.
        height = rng.uniform(0.4, 2.0) * rng.choice([-1, 1])
        beat = beat + height * _bell(rng.uniform(0.2, 0.34), rng.uniform(0.032, 0.07))
    return p_wave, beat


def _pacing_spikes(rng: Generator) -> FloatArray:
    """For the ventricle, the atrium or both, ringing as they do behind a monitor's filters."""
    ring_hz, ring_s = rng.uniform(45, 65), rng.uniform(0.015, 0.04)
    ringing = rng.uniform(0, 0.4) * (rng.random() < 0.6)
    spikes = np.zeros(len(SHAPE_S))
    centres_s = (rng.uniform(-0.08, -0.03), rng.uniform(-0.26, -0.17))
    for centre_s in (centres_s[:1], centres_s[1:], centres_s)[rng.integers(3)]:
        ring = np.cos(2 * np.pi * ring_hz * (SHAPE_S - centre_s)) * _bell(centre_s, ring_s)
        height = _log_uniform(rng, 0.4, 3) * rng.choice([-1, 1])
        spikes += height * (_bell(centre_s, 0.0025) + ringing * ring)
    return spikes


def _ventricular_beat(shapes: Shapes, normal: FloatArray, rng: Generator) -> FloatArray:
    kind = rng.random()
    if kind < 0.2:  # In one lead, a ventricular beat may be only a little wider than the rest.
        other = shapes.normal[rng.integers(len(shapes.normal))] * _after(-0.1)
        beat = np.interp(SHAPE_S / rng.uniform(1.2, 1.9), SHAPE_S, other)
        beat -= (
            np.sign(beat[np.abs(SHAPE_S) < 0.08].sum()) * rng.uniform(0.1, 0.5) * _bell(0.24, 0.07)
        )
    elif kind < 0.7:
        real = shapes.ventricular[rng.integers(len(shapes.ventricular))] * _after(-0.13)
        beat = np.interp(SHAPE_S * rng.uniform(0.8, 1.15), SHAPE_S, real)
    else:
        beat = _drawn_beat(rng, rng.uniform(0.016, 0.045), rng.uniform(-0.8, -0.25))
    fused = rng.uniform(0, 0.4) * (rng.random() < 0.2) * normal
    return beat * _log_uniform(rng, 0.3, 2.8) * rng.choice([-1, 1]) + fused


def _drawn_beat(rng: Generator, width_s: float, t_wave: float) -> FloatArray:
    qrs = _bell(0, width_s)
    for side, largest in ((-1, 0.4), (1, 1.0)):
        centre_s = side * width_s * rng.uniform(1.2, 2.6)
        qrs += rng.uniform(-largest, 0.3) * _bell(centre_s, width_s * rng.uniform(0.6, 1.3))
    peak_s, spread_s = rng.uniform(0.2, 0.33), rng.uniform(0.04, 0.07)
    repolarisation = np.where(
        peak_s > SHAPE_S, _bell(peak_s, spread_s * rng.uniform(1, 1.7)), _bell(peak_s, spread_s)
    )
    return qrs / np.abs(qrs).max() + t_wave * repolarisation


def _unit(beat_mv: FloatArray) -> FloatArray:
    beat_mv = beat_mv - np.median(beat_mv[(SHAPE_S > -0.14) & (SHAPE_S < -0.07)])
    beat_mv = beat_mv * _after(-0.3) * ((SHAPE_S[-1] - 0.06 - SHAPE_S) / 0.12).clip(0, 1)
    return beat_mv / max(0.05, np.abs(beat_mv[np.abs(SHAPE_S) < 0.1]).max())


def _after(start_s: float) -> FloatArray:
    return ((SHAPE_S - start_s) / 0.03).clip(0, 1)


def _bell(centre_s: float, spread_s: float) -> FloatArray:
    return np.exp(-0.5 * ((SHAPE_S - centre_s) / spread_s) ** 2)


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
