"""The entropy gradient of a heart sound and its orbits (Oliveira et al. 2016).

The paper's steps, given in samples at 4 kHz, are times here. Its entropy never comes near zero,
so radii taken from it are all alike; orbits are drawn about the envelogram's resting level.
"""

import numpy as np

from dsp.features.zero_phase import zero_phase
from dsp.peaks import prominent_peaks
from dsp.signals import FloatArray

BAND_HZ = (30.0, 450.0)
BAND_ORDER = 5  # A band-pass of order 10.
DIMENSION = 5
DELAY_S = 0.025
STEP_S = 0.010
ORBIT_DELAY_STEPS = 2
LEAST_PROMINENCE = 0.05


def envelogram(
    pcg: FloatArray,
    rate_hz: float,
    delay_s: float = DELAY_S,
    step_s: float = STEP_S,
    dimension: int = DIMENSION,
) -> FloatArray:
    """The entropy gradient of the filtered sound, less its median. A gap counts as silence."""
    filtered = np.nan_to_num(zero_phase(pcg, rate_hz, BAND_ORDER, BAND_HZ))
    gradient = entropy_gradient(filtered, rate_hz, delay_s, step_s, dimension)
    return gradient - np.median(gradient)


def entropy_gradient(
    samples: FloatArray,
    rate_hz: float,
    delay_s: float = DELAY_S,
    step_s: float = STEP_S,
    dimension: int = DIMENSION,
) -> FloatArray:
    """Σ λ log₂ λ of the signal wrapped on a cylinder, for each step of the rejection region.

    Value `j` belongs to the region centred on `j * step_s`. The signal's scale does not matter.
    """
    delay, step = round(delay_s * rate_hz), round(step_s * rate_hz)
    steps = len(samples) // step
    ring = samples[: steps * step] - samples.mean()
    vectors = np.array([np.roll(ring, -k * delay) for k in range(dimension)])
    by_step = vectors.reshape(dimension, steps, step).transpose(1, 0, 2)
    products = by_step @ by_step.transpose(0, 2, 1)
    # Each turn of the cylinder leaves out the vectors that would cross its seam.
    rejected = sum(
        np.roll(products, back, axis=0) for back in range(1, (dimension - 1) * delay // step + 1)
    )
    eigenvalues = np.linalg.eigvalsh(products.sum(axis=0) - rejected)
    eigenvalues = np.maximum(eigenvalues, np.finfo(float).tiny)
    shares = eigenvalues / eigenvalues.sum(axis=1, keepdims=True)
    return (shares * np.log2(shares)).sum(axis=1)


def trajectory(beat: FloatArray) -> FloatArray:
    """Rows of (x, y): one beat of the envelogram against itself a little later."""
    return np.column_stack((beat[:-ORBIT_DELAY_STEPS], beat[ORBIT_DELAY_STEPS:]))


def count_orbits(points: FloatArray) -> int:
    """How often a trajectory turns back towards the origin and leaves it again."""
    radii = np.linalg.norm(points, axis=1)
    return len(prominent_peaks(1 - radii / (radii.max() or 1.0), LEAST_PROMINENCE))
