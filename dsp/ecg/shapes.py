"""Sorts a recording's complexes into groups of one shape."""

import numpy as np
from numpy.typing import NDArray

STEP_SAMPLES = 2  # Of the ECG, for each of a shape.
OFFSETS = np.arange(-60, 101, STEP_SAMPLES)  # From 240 ms before the peak to 400 ms after.
COMPLEX = slice(20, 49)  # From 80 ms before to 144 ms after.
ALIKE, SIZE_RATIO = 0.92, 1.7  # The least correlation, and the most that sizes may differ.
MOST_SHAPES, FEWEST_BEATS, SAMPLED = 24, 2, 300
ODD = MOST_SHAPES  # The number of those that are like no others.

Singles = NDArray[np.float32]


def shape_numbers(shapes_mv: Singles) -> NDArray[np.intp]:
    """For each row, the number of its shape. The commonest come first."""
    complexes = np.nan_to_num(shapes_mv[:, COMPLEX])
    complexes -= complexes.mean(axis=1, keepdims=True)
    numbers = np.full(len(complexes), ODD)
    left = np.arange(len(complexes))
    for number in range(MOST_SHAPES):
        sample = complexes[left[:: 1 + len(left) // SAMPLED]]
        alike = _are_alike(sample, sample)
        if alike.sum(axis=0).max(initial=0) < FEWEST_BEATS:
            break
        template = sample[alike[alike.sum(axis=0).argmax()]].mean(axis=0, keepdims=True)
        is_alike = _are_alike(complexes[left], template)[:, 0]
        numbers[left[is_alike]], left = number, left[~is_alike]
    return numbers


def _are_alike(rows: Singles, others: Singles) -> NDArray[np.bool_]:
    sizes, other_sizes = (np.linalg.norm(each, axis=1) + 1e-9 for each in (rows, others))
    correlations = rows @ others.T / sizes[:, None] / other_sizes
    ratios = sizes[:, None] / other_sizes
    return (correlations >= ALIKE) & (ratios < SIZE_RATIO) & (ratios > 1 / SIZE_RATIO)
