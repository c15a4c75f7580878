"""The part of the chest's impedance that each heartbeat causes."""

import numpy as np

from dsp.signals import RESP_RATE_HZ, FloatArray

FEWEST_BEATS = 4
KNOT_SAMPLES = 2
HARMONICS = np.arange(1, 3)
LONGEST_CYCLE_S = 3.0
_KNOTS = np.arange(0, 0.9 * RESP_RATE_HZ, KNOT_SAMPLES)  # After a beat.


def heart_ripple(samples: FloatArray, beats: FloatArray) -> FloatArray:
    """What recurs with the beats, by least squares. They are given as places among the samples."""
    beats = beats[beats > -LONGEST_CYCLE_S * RESP_RATE_HZ]
    if len(beats) < FEWEST_BEATS:
        return np.zeros(len(samples))
    design = np.hstack((_after_each(beats, len(samples)), _through_each(beats, len(samples))))
    # Fitted on changes, and mostly on the latest, so that deep breaths do not leak into it.
    stress = np.linspace(0.2, 1, len(samples) - 4)
    changes = (design[4:] - design[:-4]) * stress[:, None]
    wanted = (samples[4:] - samples[:-4]) * stress
    gram = changes.T @ changes
    gram += (1e-3 * np.trace(gram) / len(gram) + 1e-9) * np.eye(len(gram))
    return design @ np.linalg.solve(gram, changes.T @ wanted)


def _after_each(beats: FloatArray, count: int) -> FloatArray:
    """Columns for a pulse of fixed length, as systole gives."""
    knots = (beats[:, None] + _KNOTS)[:, :, None]
    at = np.floor(knots).astype(np.intp) + np.arange(1 - KNOT_SAMPLES, KNOT_SAMPLES + 1)
    inside = (at >= 0) & (at < count)
    cells = at * len(_KNOTS) + np.arange(len(_KNOTS))[:, None]
    weights = 1 - np.abs(at - knots) / KNOT_SAMPLES
    summed = np.bincount(cells[inside], weights[inside], count * len(_KNOTS))
    return summed.reshape(count, -1).astype(float)


def _through_each(beats: FloatArray, count: int) -> FloatArray:
    """Columns for a wave that stretches with the cycle, as filling gives."""
    beats = np.append(beats, 2 * beats[-1] - beats[-2])
    phases = 2 * np.pi * np.interp(np.arange(count), beats, np.arange(len(beats)))
    return np.hstack([wave(phases[:, None] * HARMONICS) for wave in (np.sin, np.cos)])
