"""Hearts that stand still while something else goes on, and pacing that may not be answered."""

import numpy as np
from numpy.random import Generator

from dsp.ecg.window import Output
from dsp.signals import ECG_RATE_HZ, FloatArray
from models.training.ecg import waves
from models.training.ecg.composed import STRIP_S, Canvas
from models.training.ecg.memory import OFFSETS
from models.training.ecg.mishaps import add_blips
from models.training.ecg.strips import UNKNOWN, YES, Strip, span_of
from models.training.ecg.waves import P_SEGMENT_SAMPLES, Library, log_uniform

LARGEST_P_WAVE_MV = 0.8  # Over twice a tall one: the gain may be wrong.
LARGEST_ALONE_MV = 0.55  # A larger one is known for a P wave only beside the patient's complex.


def standstill(library: Library, rng: Generator) -> Strip:
    """No complex from the start: a flat line, P waves, or fibrillating or fluttering atria."""
    canvas, own_mv = Canvas(rng), waves.own_beat(library, rng) * log_uniform(rng, 0.3, 3)
    kind = rng.choice(["flat", "p_waves", "atrial", "flutter"], p=[0.2, 0.62, 0.08, 0.1])
    if kind == "p_waves":
        p_wave = waves.p_wave(library, rng) * log_uniform(rng, 0.05, 0.65)
        own_mv = own_mv * max(1, 1.5 * np.ptp(p_wave) / np.ptp(own_mv)) + p_wave
        canvas.strip.needs_reference = bool(np.ptp(p_wave) > LARGEST_ALONE_MV)
        intervals_s = rng.normal(1, rng.uniform(0, 0.06), 40) * 60 / log_uniform(rng, 32, 170)
        for t in np.cumsum(intervals_s) - rng.random():
            canvas.add_p_wave(p_wave, t)
    elif kind == "atrial":
        canvas.add_atrial_fibrillation(rng.uniform(0.01, 0.07))
        canvas.strip.mark(0, STRIP_S, fibrillation=UNKNOWN, run=UNKNOWN)
    elif kind == "flutter":  # Small and steady, where fine VF is disordered.
        height_mv = min(log_uniform(rng, 0.06, 0.28), 0.3 * np.ptp(own_mv))
        canvas.add_atrial_flutter(height_mv, 1 / rng.uniform(3, 5.5))
    canvas.strip.gains = (0.8, 1.3)
    return canvas.finish(own_mv)


def beside_a_pump(library: Library, rng: Generator) -> Strip:
    """A standstill in which a machine's blips go on."""
    strip = standstill(library, rng)
    assert strip.memory
    add_blips(strip.samples_mv, np.ptp(strip.memory.leads_mv[0]), rng)
    strip.needs_reference = True
    return strip


def stopped(real: Strip, rng: Generator) -> Strip | None:
    """Take a real rhythm's complexes and T waves away from some beat on, and leave its P waves."""
    strip = real.copy()
    samples_mv, beats = strip.samples_mv, strip.beats
    inner = beats[(beats > -OFFSETS[0]) & (beats < len(samples_mv) - OFFSETS[-1])]
    if len(inner) < 6 or not np.isin(strip.kinds, ("N", "narrow")).all():
        return None
    median_mv = waves.median_beat(samples_mv, inner)
    onset = waves.qrs_onset(median_mv)
    if onset is None or np.diff(inner).min() < 0.5 * ECG_RATE_HZ:
        return None
    p_wave_mv = np.ptp(median_mv[onset - P_SEGMENT_SAMPLES : onset])
    if p_wave_mv > min(waves.P_WAVE_MV[1], 0.4 * np.ptp(median_mv)):
        return None
    ends = inner + OFFSETS[onset] - rng.integers(0, 4)
    first = rng.integers(1, len(inner) // 2)
    start, length = ends[first], P_SEGMENT_SAMPLES - rng.integers(0, 12)
    still_mv = np.full(len(samples_mv), samples_mv[start])
    style = rng.choice(["pasted", "joined", "flat"], p=[0.5, 0.35, 0.15])
    if style == "joined":  # Straight lines between the pieces keep the real wander.
        kept = (ends[first:, None] + np.arange(-length, 0)).ravel()
        still_mv = np.interp(np.arange(len(samples_mv)), kept, samples_mv[kept])
    elif style == "pasted":
        taper = np.hanning(length) ** rng.uniform(0, 0.7)
        for end in ends[first + 1 :]:
            piece_mv = samples_mv[end - length : end]
            line_mv = np.linspace(piece_mv[:3].mean(), piece_mv[-3:].mean(), length)
            still_mv[end - length : end] += (piece_mv - line_mv) * taper
    samples_mv[start:] = still_mv[start:]
    strip.erase(start / ECG_RATE_HZ - 0.04, strip.duration_s)
    if style != "flat":
        for end_s in ends[first:] / ECG_RATE_HZ:
            strip.mark(end_s - length / ECG_RATE_HZ, end_s, p_wave=UNKNOWN)
    strip.gains = (0.6, min(3.5, LARGEST_P_WAVE_MV / max(p_wave_mv, 0.01)))
    return strip


def paced(library: Library, rng: Generator) -> Strip:
    """A pacemaker whose pulses the ventricles answer always, sometimes, or no longer."""
    canvas, rr_s = Canvas(rng), 60 / rng.uniform(40, 125)
    is_wide = rng.random() < 0.7
    wave = waves.ventricular_beat(library, rng) if is_wide else waves.own_beat(library, rng)
    wave = wave * log_uniform(rng, 0.3, 2)
    p_wave = waves.p_wave(library, rng) * log_uniform(rng, 0.05, 0.5)
    chambers = rng.choice(["ventricle", "both", "atrium"], p=[0.55, 0.35, 0.1])
    lead_s = rng.uniform(0.03, 0.11 if is_wide else 0.07)
    atrial_lead_s, has_p_waves = rng.uniform(0.19, 0.27), rng.random() < 0.6
    stop_t = rng.choice([0, rng.uniform(2, 8), STRIP_S], p=[0.3, 0.3, 0.4])
    answered = rng.choice([1, 0.6], p=[0.8, 0.2])
    times_s = np.arange(rng.uniform(0, rr_s), STRIP_S, rr_s)
    for t in times_s:
        if t < stop_t and rng.random() < answered:
            canvas.add_beat(wave, t, rr_s, "own" if chambers == "atrium" else "paced")
    if has_p_waves:  # In step with the pulses, or at a pace of their own.
        own_s = np.arange(rng.random(), STRIP_S, rng.uniform(0.5, 1.2))
        for t in times_s if rng.random() < 0.5 else own_s:
            canvas.add_p_wave(p_wave, t)
    own = Strip.blank(len(OFFSETS) / ECG_RATE_HZ)
    own.samples_mv += wave + p_wave * has_p_waves
    strip = canvas.finish(own.samples_mv)
    leads_s = {"ventricle": [lead_s], "both": [lead_s, atrial_lead_s], "atrium": [atrial_lead_s]}
    for each_s in leads_s[chambers]:  # The reference has the same pulses.
        seed = rng.integers(2**32)
        add_spikes(strip, times_s - each_s, np.random.default_rng(seed))
        add_spikes(own, -waves.SHAPE_S[:1] - each_s, np.random.default_rng(seed))
    strip.gains = (0.6, 1.5)
    return strip


def with_idle_pacing(real: Strip, rng: Generator) -> Strip:
    """Pulses that fall anywhere and do nothing, such as those into fibrillation."""
    strip, rr_s = real.copy(), 60 / rng.uniform(45, 135)
    add_spikes(strip, np.arange(rng.random(), strip.duration_s, rr_s), rng)
    strip.targets[:, Output.PACED] = UNKNOWN
    strip.gains = (0.6, 1.5)
    return strip


def add_spikes(strip: Strip, times_s: FloatArray, rng: Generator) -> None:
    """Pulses as a converter's filter leaves them, with the tail of the lead's recharge."""
    height_mv = log_uniform(rng, 0.25, rng.choice([6, 30], p=[0.8, 0.2])) * rng.choice([-1, 1])
    cutoff_hz = rng.choice([106, rng.uniform(52, 125)])
    is_ringing = rng.random() < 0.6
    tail = log_uniform(rng, 0.02, 0.45) * rng.choice([-1, 0, 1], p=[0.6, 0.32, 0.08])
    tail_s = log_uniform(rng, 0.004, 0.11)
    tail_mv = np.clip(tail * height_mv, -2, 2)
    unevenness = rng.choice([0.02, 0.35], p=[0.7, 0.3])  # Samples may catch a pulse or miss it.
    clock_s = strip.times_s
    for t in times_s:
        near = span_of(t - 0.05, t + 0.5)
        since_s = clock_s[near] - t
        pulse = np.exp(-0.5 * (since_s * cutoff_hz / 0.22) ** 2)
        if is_ringing:
            pulse = np.sinc(2 * cutoff_hz * since_s) * np.exp(-0.5 * (since_s / 0.016) ** 2)
        recharge = np.exp(-since_s.clip(0) / tail_s) * (since_s / 0.004).clip(0, 1)
        gain = np.exp(rng.normal(0, unevenness))
        strip.samples_mv[near] += height_mv * gain * pulse + tail_mv * recharge
        strip.mark(t - 0.016, t + 0.016, spike=YES)
