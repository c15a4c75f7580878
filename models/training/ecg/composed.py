"""Rhythms that the records lack, composed of real or drawn waves: 18 to 310 bpm, block, runs."""

import numpy as np
from numpy.random import Generator

from dsp.signals import ECG_RATE_HZ, FloatArray
from models.training.ecg import waves
from models.training.ecg.memory import Memory
from models.training.ecg.strips import UNKNOWN, YES, Strip, samples_at, span_of
from models.training.ecg.waves import SHAPE_S, Library, log_uniform

STRIP_S = 12.0
QRS_END_S = 0.06  # What follows shortens as the rate rises.
P_EDGE = 0.15  # Of its height: where a P wave is taken to begin and end.


class Canvas:
    """A strip to which waves are added one by one."""

    def __init__(self, rng: Generator, strip: Strip | None = None) -> None:
        self.strip = strip or Strip.blank(STRIP_S)
        self._rng = rng
        self._times_s = self.strip.times_s
        self._beats: list[tuple[float, str]] = []

    def add(self, wave: FloatArray, t: float, interval_s: float = 0.85) -> None:
        squeeze = min(max((interval_s / 0.85) ** 0.5, 0.42), 1.2)
        shape_s = np.minimum(SHAPE_S, QRS_END_S) + np.maximum(SHAPE_S - QRS_END_S, 0) * squeeze
        near = span_of(t - 0.4, t + 0.75)
        placed = np.interp(self._times_s[near] - t, shape_s, wave, 0, 0)
        self.strip.samples_mv[near] += placed * self._rng.normal(1, 0.05)

    def add_beat(self, wave: FloatArray, t: float, interval_s: float, kind: str) -> None:
        if t < self.strip.duration_s:
            self.add(wave, t, interval_s)
            self.strip.mark(t - 0.12, t + 0.6, qrs=UNKNOWN, t_wave=UNKNOWN)
            self._beats.append((t, kind))

    def add_p_wave(self, wave: FloatArray, t: float) -> None:
        """`t` is where its complex is, or would be."""
        self.add(wave, t)
        size = np.abs(wave)
        inside_s = SHAPE_S[size >= P_EDGE * size.max()]
        self.strip.mark(t + inside_s[0] - 0.03, t + inside_s[-1] + 0.03, p_wave=UNKNOWN)
        if size.max() > waves.P_WAVE_MV[0]:
            self.strip.mark(t + inside_s[0], t + inside_s[-1], p_wave=YES)

    def add_atrial_fibrillation(self, size_mv: float) -> None:
        rng = self._rng
        pace_hz = rng.normal(rng.uniform(4, 7.5), rng.uniform(0, 25), len(self._times_s))
        phase = np.cumsum(pace_hz) * 2 * np.pi / ECG_RATE_HZ
        self.strip.samples_mv += size_mv * (np.sin(phase) + 0.3 * np.sin(2 * phase))

    def add_atrial_flutter(self, height_mv: float, cycle_s: float) -> None:
        rng = self._rng
        phase, skew = 2 * np.pi * (self._times_s / cycle_s + rng.random()), rng.uniform(-1, 1)
        saw = sum(skew ** (n - 1) * np.sin(n * phase) / n for n in (1, 2, 3))
        self.strip.samples_mv += height_mv * saw / np.ptp(saw)
        self.strip.mark(0, STRIP_S, p_wave=UNKNOWN, atrial_flutter=YES)

    def finish(self, own_mv: FloatArray) -> Strip:
        """`own_mv` is the patient's beat before the strip began."""
        self.strip.memory = Memory.of_wave(own_mv)
        times_s, kinds = [t for t, _ in self._beats], [kind for _, kind in self._beats]
        self.strip.mark_beats(samples_at(times_s), kinds, slice(None))
        return self.strip


def rhythm(library: Library, rng: Generator) -> Strip:
    """A conducted rhythm at any rate, perhaps with ectopic beats and one thing that befalls it."""
    canvas = Canvas(rng)
    p_wave = waves.p_wave(library, rng) * log_uniform(rng, 0.03, 0.3)
    normal = waves.own_beat(library, rng)
    ectopics = [
        waves.ventricular_beat(library, rng) * log_uniform(rng, 0.35, 2.8)
        + rng.uniform(0, 0.4) * (rng.random() < 0.15) * normal
        for _ in range(rng.integers(1, 3))
    ]
    restless = rng.uniform(0, 0.25) * (rng.random() < 0.25) * waves.own_beat(library, rng)
    rr_s = 60 / (log_uniform(rng, 18, 310) if rng.random() < 0.55 else rng.uniform(55, 130))
    irregular = rng.random() < 0.22
    if irregular and rng.random() < 0.6:
        rr_s = 60 / rng.uniform(80, 170)
    ectopy = rng.choice([0, 0.12, 0.5], p=[0.4, 0.4, 0.2]) if 0.42 < rr_s < 1.5 else 0
    event_t = rng.uniform(3.5, 8)
    event = rng.choice(["none", "run", "burst", "block", "fading"], p=[0.4, 0.28, 0.1, 0.12, 0.1])
    dissociated = not irregular and rr_s > 1.1 and rng.random() < 0.5
    own = normal + p_wave * (not irregular and not dissociated)
    t = rng.uniform(0, rr_s)
    while t < STRIP_S:
        canvas.add_beat(normal + restless * rng.normal(), t, rr_s, "N")
        if not irregular and not dissociated:
            canvas.add_p_wave(p_wave, t)
        next_s = max(0.19, rr_s * (rng.uniform(0.6, 1.4) if irregular else rng.normal(1, 0.025)))
        due = event if t > event_t else "none"
        event = "none" if due != "none" else event
        if due == "run" and rr_s > 0.42:
            t = _add_run(canvas, ectopics, t, rr_s, rng)
            next_s = rng.uniform(0.4, 1.2)
        elif due == "burst" and rr_s > 0.55:  # Supraventricular: the complexes keep their shape.
            run_s = rng.uniform(0.28, min(0.55, 0.7 * rr_s))
            for _ in range(rng.choice([3, 5, 8, 30])):
                t += run_s * rng.normal(1, 0.05)
                kind = "narrow" if irregular else "S"
                canvas.add_beat(normal + restless * rng.normal(), t, run_s, kind)
        elif due == "block":
            pause_s = rng.uniform(1.2, 5)
            if rng.random() < 0.7 and not dissociated and not irregular:
                for p_t in np.arange(t + next_s, t + pause_s - 0.3, np.clip(rr_s, 0.45, 1.2)):
                    canvas.add_p_wave(p_wave, p_t)
            next_s = max(next_s, pause_s)
        elif due == "fading":
            gain = log_uniform(rng, 0.15, 4)
            normal, p_wave, restless = normal * gain, p_wave * gain, restless * gain
        elif rng.random() < ectopy:
            coupling_s = max(0.3, rr_s * rng.uniform(0.45, 0.92))
            if rng.random() < 0.7:
                canvas.add_beat(waves.pick(ectopics, rng), t + coupling_s, rr_s, "V")
                next_s = 2 * rr_s
            else:
                plain = irregular or coupling_s > 0.85 * rr_s
                canvas.add_beat(normal, t + coupling_s, rr_s, "narrow" if plain else "S")
                canvas.add_p_wave(p_wave * rng.uniform(-1, 1), t + coupling_s)
                next_s = coupling_s + rr_s * rng.uniform(1, 1.2)
        t += next_s
    if dissociated:
        for p_t in np.arange(rng.random(), STRIP_S, rng.uniform(0.5, 1.0)):
            canvas.add_p_wave(p_wave, p_t)
    if irregular:
        canvas.add_atrial_fibrillation(rng.uniform(0, 0.1))
    strip = canvas.finish(own)
    strip.mark(0, STRIP_S, atrial_flutter=UNKNOWN if irregular else 0)
    # Fast and wide: only the reference tells this from VT.
    is_wide = np.count_nonzero(np.abs(normal[np.abs(SHAPE_S) < 0.1]) > 0.4) > 14
    strip.needs_reference = bool(rr_s < 0.5 and is_wide)
    if is_wide and rr_s < 0.31:  # And so fast, nothing does.
        strip.mark(0, STRIP_S, run=UNKNOWN, ventricular=UNKNOWN, fibrillation=UNKNOWN)
    return strip


def _add_run(
    canvas: Canvas, ectopics: list[FloatArray], after_t: float, rr_s: float, rng: Generator
) -> float:
    """Return the time of its last beat."""
    start_t = after_t + rng.uniform(0.33, max(0.4, min(0.6, 0.8 * rr_s)))
    run_s = min(60 / log_uniform(rng, 105, 260), 0.9 * rr_s)
    turning = rng.choice([0, rng.uniform(0, 0.9), np.pi / 2], p=[0.62, 0.26, 0.12])
    times_s = start_t + np.cumsum(rng.normal(run_s, 0.05 * run_s, rng.choice([3, 5, 6, 8, 30])))
    times_s -= run_s
    for count, t in enumerate(times_s):
        wave = np.cos(count * turning) * ectopics[0] + np.sin(count * turning) * ectopics[-1]
        canvas.add_beat(wave, t, run_s, "V")
    fibrillation = UNKNOWN if run_s < 0.3 else 0
    canvas.strip.mark(start_t - 0.1, times_s[-1] + 0.2, run=YES, fibrillation=fibrillation)
    return float(times_s[-1])


def escape_rhythm(library: Library, rng: Generator) -> Strip:
    """Slow and wide beats that keep a patient alive, however small they are."""
    canvas, wave = Canvas(rng), waves.ventricular_beat(library, rng)
    rr_s, gains = 60 / log_uniform(rng, 18, 95), None
    kind = rng.random()
    if kind < 0.25:  # With no T wave, but twice as wide as any P wave.
        wave, gains = waves.biphasic(rng.uniform(0.04, 0.075)), (0.12, 0.8)
    elif kind < 0.45:  # With a low one, and larger than any P wave.
        t_wave = rng.uniform(0.08, 0.3) * waves.bell(rng.uniform(0.25, 0.45), 0.07)
        wave = waves.biphasic(rng.uniform(0.02, 0.045)) + t_wave * rng.choice([-1, 1])
        wave, gains = wave + rng.uniform(-0.8, 0.8) * waves.bell(0, 0.03), (0.22, 1)
    if gains:
        rr_s = 60 / log_uniform(rng, 16, 60)
    for t in np.arange(rng.uniform(0, rr_s), STRIP_S, rr_s):
        canvas.add_beat(wave, t, rr_s, "unpaced")
    if rng.random() < 0.5:
        p_wave = waves.p_wave(library, rng) * log_uniform(rng, 0.04, 0.3)
        for t in np.arange(rng.random(), STRIP_S, rng.uniform(0.5, 1.0)):
            canvas.add_p_wave(p_wave, t)
    canvas.strip.gains = gains
    own = wave if rng.random() < 0.4 else waves.own_beat(library, rng) * log_uniform(rng, 0.5, 4)
    return canvas.finish(own)


def meter_test(_: Library, rng: Generator) -> Strip:
    """Triangles, as a patient simulator makes them, with or without a T wave."""
    canvas = Canvas(rng)
    # The narrowest are most like pacing spikes, and the widest like P waves.
    widths_s = ((0.038, 0.05), (0.05, 0.09), (0.09, 0.126))
    width_s = rng.uniform(*rng.choice(widths_s, p=[0.25, 0.2, 0.55]))
    wave = waves.triangle(width_s, rng.choice([0.5, rng.uniform(0.3, 0.7)], p=[0.7, 0.3]))
    if rng.random() < 0.2:
        wave = wave + rng.uniform(0.1, 1.2) * waves.bell(0.26, 0.04)
    rr_s = 60 / log_uniform(rng, 24, 240)
    steady = canvas.strip.samples_mv
    for t in np.arange(rng.uniform(0, rr_s), STRIP_S, rr_s):
        canvas.add_beat(0 * wave, t, rr_s, "N")
        steady += np.interp(canvas.strip.times_s - t, SHAPE_S, wave, 0, 0)
    strip = canvas.finish(wave)
    strip.gains = (0.135, 0.7) if rng.random() < 0.62 else (0.7, 8)
    return strip
