"""A patient's own sinus beats at a rate that swings with the breath, as few recorded ones do."""

import numpy as np
from numpy.random import Generator

from dsp.scoring.annotations import Annotations
from dsp.signals import ECG_RATE_HZ, FloatArray
from models.training.ecg.mimics import swinging_times_s
from models.training.ecg.strips import samples_at

BEAT_OFFSETS = np.arange(-70, 115)  # From before the P wave to after the T wave.


def swinging(
    samples_mv: FloatArray, notes: Annotations, seconds: int, rng: Generator
) -> tuple[FloatArray, Annotations] | None:
    """None for a record that has too few plain beats, and so may be in AF."""
    times_s, is_normal = notes.beat_times_s, notes.beat_classes == "N"
    rr_s = np.diff(times_s)
    is_plain = is_normal[1:-1] & is_normal[:-2] & is_normal[2:] & (rr_s[1:] > 0.65)
    is_plain &= np.abs(rr_s[1:] / rr_s[:-1] - 1) < 0.08
    if is_plain.mean() < 0.5:
        return None
    new_s = np.array(
        swinging_times_s(rng.uniform(0.63, 1.12), rng.uniform(0.1, 0.27), seconds, rng)
    )
    sources = samples_at(times_s[1:-1][is_plain])
    sources = sources[rng.integers(len(sources) // 2) :]
    made_mv = rng.normal(0, 0.005, (seconds + 1) * ECG_RATE_HZ)
    for source, place in zip(sources, samples_at(new_s), strict=False):
        beat_mv = samples_mv[source + BEAT_OFFSETS]
        made_mv[place + BEAT_OFFSETS] += beat_mv - np.linspace(
            beat_mv[0], beat_mv[-1], len(beat_mv)
        )
    return made_mv, Annotations(new_s, np.full(len(new_s), "N"), np.zeros(len(new_s), bool), [])
