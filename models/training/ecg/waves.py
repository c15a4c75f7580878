"""The waves that rhythms are composed of: cut from real beats, or drawn."""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfiltfilt

from dsp.signals import ECG_RATE_HZ, FloatArray
from models.training.ecg.memory import OFFSETS
from models.training.ecg.strips import Strip

SHAPE_S = OFFSETS / ECG_RATE_HZ
WITHOUT_WANDER = butter(2, 0.4, "highpass", fs=ECG_RATE_HZ, output="sos")
P_SEGMENT_SAMPLES = 52  # Before a complex begins: holds a P wave unless the PR interval is long.
FLAT_SLOPE = 0.08  # Of the steepest: the complex has not begun.
P_WAVE_MV = (0.035, 0.35)


@dataclass(frozen=True)
class Library:
    """Real waves on SHAPE_S, each 1 high."""

    normal: list[FloatArray] = field(default_factory=list)
    ventricular: list[FloatArray] = field(default_factory=list)
    p_waves: list[FloatArray] = field(default_factory=list)
    # A lead's own beat with its P wave, and one of its ventricular beats, at their true sizes.
    pairs_mv: list[tuple[FloatArray, FloatArray]] = field(default_factory=list)


def collect_waves(strips: list[Strip], rng: Generator) -> Library:
    library = Library()
    for strip in strips:
        beats = strip.beats
        if len(beats) < 10:
            continue
        alone = np.diff(beats, append=beats[-1]) > 0.68 * ECG_RATE_HZ
        alone &= (beats > -OFFSETS[0]) & (beats < len(strip.samples_mv) - OFFSETS[-1])
        normal = beats[alone & np.isin(strip.kinds, ("N", "narrow", "own"))][:60]
        unpaced = "own" not in strip.kinds
        for lead_mv in (strip.samples_mv, strip.other_lead_mv):
            if lead_mv is None or len(normal) < 8:
                continue
            trace_mv = sosfiltfilt(WITHOUT_WANDER, lead_mv)
            median_mv = median_beat(trace_mv, normal)
            onset = qrs_onset(median_mv)
            if onset is not None:
                library.normal.append(_unit(median_mv, onset))
                p_wave_mv = p_segment(median_mv, onset)
                if unpaced and P_WAVE_MV[0] < np.abs(p_wave_mv).max() < P_WAVE_MV[1]:
                    library.p_waves.append(p_wave_mv / np.abs(p_wave_mv).max())
            for beat in rng.permutation(beats[alone & (strip.kinds == "V")])[:8]:
                ectopic_mv = trace_mv[beat + OFFSETS]
                library.ventricular.append(wave := _unit(ectopic_mv, -OFFSETS[0] - 30))
                library.pairs_mv.append((median_mv, wave * np.ptp(ectopic_mv) / np.ptp(wave)))
    return library


def median_beat(trace_mv: FloatArray, beats: NDArray[np.intp]) -> FloatArray:
    return np.median(trace_mv[beats[:, None] + OFFSETS], axis=0)


def qrs_onset(beat_mv: FloatArray) -> int | None:
    """Where on SHAPE_S the complex begins, if a flat stretch before it leaves no doubt."""
    slopes = np.abs(np.gradient(gaussian_filter1d(beat_mv, 1)))
    centre = -OFFSETS[0]
    flat = slopes < FLAT_SLOPE * slopes[centre - 15 : centre + 15].max()
    starts = (index for index in range(centre - 6, centre - 32, -1))
    return next((index - 2 for index in starts if flat[index - 3 : index + 1].all()), None)


def p_segment(beat_mv: FloatArray, onset: int) -> FloatArray:
    """What precedes the complex, brought to zero at both ends."""
    span = slice(onset - P_SEGMENT_SAMPLES, onset)
    segment_mv, alone_mv = beat_mv[span], np.zeros(len(beat_mv))
    ends_mv = segment_mv[:4].mean(), segment_mv[-4:].mean()
    alone_mv[span] = segment_mv - np.linspace(*ends_mv, P_SEGMENT_SAMPLES)
    return alone_mv


def p_wave(library: Library, rng: Generator) -> FloatArray:
    """Of height 1, in its place before a complex."""
    if rng.random() < 0.7:
        wave = stretched(pick(library.p_waves, rng), rng.uniform(0.85, 1.2))
    else:
        centre_s, spread_s = rng.uniform(-0.22, -0.13), rng.uniform(0.015, 0.034)
        wave = bell(centre_s, spread_s)
        if rng.random() < 0.4:  # Notched, or in two phases.
            wave = wave + rng.uniform(-1, 1) * bell(centre_s + 2 * spread_s, 0.8 * spread_s)
        elif rng.random() < 0.4:
            wave = np.cos(((SHAPE_S - centre_s) / (2.2 * spread_s)).clip(-1, 1) * np.pi / 2)
    return wave / np.abs(wave).max()


def own_beat(library: Library, rng: Generator) -> FloatArray:
    """A conducted complex and its T wave."""
    if rng.random() < 0.75:
        beat = stretched(pick(library.normal, rng), rng.choice([1, rng.uniform(0.7, 1.6)]))
    else:
        beat = _drawn_beat(rng, log_uniform(rng, 0.007, 0.035), rng.uniform(-0.5, 0.5))
    if rng.random() < 0.2:  # A tall T wave.
        height = rng.uniform(0.4, 2.0) * rng.choice([-1, 1])
        beat = beat + height * bell(rng.uniform(0.2, 0.34), rng.uniform(0.032, 0.07))
    return beat


def ventricular_beat(library: Library, rng: Generator) -> FloatArray:
    kind = rng.random()
    if kind < 0.15:  # In one lead, a ventricular beat may be only a little wider than the rest.
        beat = stretched(pick(library.normal, rng), rng.uniform(1.3, 2))
        side = np.sign(beat[np.abs(SHAPE_S) < 0.08].sum())
        beat = beat - side * rng.uniform(0.1, 0.5) * bell(0.24, 0.07)
    elif kind < 0.8:
        beat = stretched(pick(library.ventricular, rng), rng.uniform(0.87, 1.25))
    else:
        beat = _drawn_beat(rng, rng.uniform(0.018, 0.045), rng.uniform(-0.8, -0.25))
    return beat * rng.choice([-1, 1])


def biphasic(spread_s: float) -> FloatArray:
    return -SHAPE_S / spread_s * bell(0, spread_s) * np.exp(0.5)


def triangle(width_s: float, rising_share: float = 0.5) -> FloatArray:
    """The complex with which heart-rate meters are tested."""
    corners_s = [-rising_share * width_s, 0, (1 - rising_share) * width_s]
    return np.interp(SHAPE_S, corners_s, [0, 1, 0])


def stretched(wave: FloatArray, factor: float) -> FloatArray:
    fade = np.minimum(SHAPE_S - SHAPE_S[0], SHAPE_S[-1] - SHAPE_S).clip(0, 0.05) / 0.05
    return np.interp(SHAPE_S / factor, SHAPE_S, wave) * fade


def bell(centre_s: float, spread_s: float) -> FloatArray:
    return np.exp(-0.5 * ((SHAPE_S - centre_s) / spread_s) ** 2)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def pick(waves: list[FloatArray], rng: Generator) -> FloatArray:
    return waves[rng.integers(len(waves))]


def _drawn_beat(rng: Generator, width_s: float, t_wave: float) -> FloatArray:
    qrs = bell(0, width_s)
    for side, largest in ((-1, 0.4), (1, 1.0)):
        centre_s = side * width_s * rng.uniform(1.2, 2.6)
        qrs += rng.uniform(-largest, 0.3) * bell(centre_s, width_s * rng.uniform(0.6, 1.3))
    peak_s, spread_s = rng.uniform(0.2, 0.33), rng.uniform(0.04, 0.07)
    repolarisation = np.where(
        peak_s > SHAPE_S, bell(peak_s, spread_s * rng.uniform(1, 1.7)), bell(peak_s, spread_s)
    )
    if width_s > 0.014 and abs(t_wave) < 0.2:  # So wide and with no T wave, it would be a P wave.
        t_wave = np.copysign(0.2, t_wave)
    return qrs / np.abs(qrs).max() + t_wave * repolarisation


def _unit(beat_mv: FloatArray, onset: int) -> FloatArray:
    """The complex and its T wave alone."""
    beat_mv = beat_mv - np.median(beat_mv[onset - 3 : onset + 3])
    beat_mv = beat_mv * ((np.arange(len(OFFSETS)) - onset + 5) / 5).clip(0, 1)
    beat_mv = beat_mv * ((SHAPE_S[-1] - 0.06 - SHAPE_S) / 0.12).clip(0, 1)
    return beat_mv / max(0.05, np.abs(beat_mv[np.abs(SHAPE_S) < 0.1]).max())
