"""The patient's own beat shapes: they time each beat exactly, and show which beats are odd."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.kernels import Library, replaced_by
from dsp.signals import FloatArray

BEFORE_SAMPLES, AFTER_SAMPLES = 24, 48  # A wide complex and its ST segment.
SHIFT_SAMPLES = 12  # How far the detector's guess may lie from the same point of the template.
MOST_SHAPES = 8
SAME_CORRELATION = 0.92
SAME_SIZE_RATIO = 1.6
TEMPLATE_BEATS = 12  # A template follows this many of its latest beats.
FORGETTING = 0.997  # Per beat: a lasting new shape becomes the dominant one within minutes.
VENTRICULAR_DISCOUNT = 0.9  # So that bigeminy or a long run does not become the patient's normal.

_LENGTH = BEFORE_SAMPLES + AFTER_SAMPLES
_MEAN = np.full((_LENGTH, 1), 1 / _LENGTH)
_SHIFTED = np.arange(2 * SHIFT_SAMPLES + 1)[:, None] + np.arange(_LENGTH)
REACH_BEFORE = BEFORE_SAMPLES + SHIFT_SAMPLES
REACH_AFTER = AFTER_SAMPLES + SHIFT_SAMPLES


@dataclass(slots=True)
class Shape:
    """Running means over the beats that look alike."""

    weight: float = 0.0  # Their number, fading as other beats come.
    size_mv: float = 1.0  # The template's Euclidean length.
    height_mv: float = 1.0
    width_samples: float = 1.0
    ventricular: float = 0.0  # The probability.
    earliness: float = 0.0  # The log of the usual interval over the one before its beats.


@dataclass(slots=True)
class Match:
    """How one beat compares with the shapes seen so far."""

    offset_samples: float  # From the detector's guess to the R wave.
    shape: int | None  # None for a shape not seen before.
    weight: float  # Of that shape.
    is_dominant: bool
    dominant_correlation: float
    unit: FloatArray
    size_mv: float
    height_mv: float
    height_ratio: float  # To the dominant shape.
    width_samples: float  # Size over slope: about 1.4 standard deviations of a bell.


class Shapes:
    def __init__(self) -> None:
        self._units = np.zeros((MOST_SHAPES, _LENGTH))
        self._shapes = [Shape() for _ in range(MOST_SHAPES)]
        self._dominant = 0

    @property
    def dominant(self) -> Shape:
        return self._shapes[self._dominant]

    def match(self, around_mv: FloatArray) -> Match:
        """Take the samples from REACH_BEFORE a beat to REACH_AFTER it."""
        shifted_mv, sizes_mv, correlations = _compare_shifts(around_mv, self._units)
        shifts = correlations.argmax(axis=1).tolist()
        best = [correlations.item(place) for place in enumerate(shifts)]
        alike = [
            index
            for index, shape in enumerate(self._shapes)
            if best[index] >= SAME_CORRELATION
            and 1 / SAME_SIZE_RATIO < sizes_mv[shifts[index]] / shape.size_mv < SAME_SIZE_RATIO
        ]
        index = max(alike, key=lambda index: self._shapes[index].weight, default=None)
        if index is None:
            centres_mv = around_mv[BEFORE_SAMPLES : BEFORE_SAMPLES + len(_SHIFTED)]
            curve = np.abs(centres_mv - np.median(around_mv))
        else:
            curve = correlations[index]
        shift = int(curve.argmax())
        beat_mv, size_mv = shifted_mv[shift], float(sizes_mv[shift])
        slopes_mv = (beat_mv[2:] - beat_mv[:-2]) / 2
        height_mv = beat_mv.item(beat_mv.argmax()) - beat_mv.item(beat_mv.argmin()) + 1e-9
        is_first = not self.dominant.weight
        return Match(
            offset_samples=shift - SHIFT_SAMPLES + _vertex(curve, shift),
            shape=index,
            weight=0.0 if index is None else self._shapes[index].weight,
            is_dominant=index == self._dominant,
            dominant_correlation=1.0 if is_first else best[self._dominant],
            unit=beat_mv / size_mv,
            size_mv=size_mv,
            height_mv=height_mv,
            height_ratio=1.0 if is_first else height_mv / self.dominant.height_mv,
            width_samples=size_mv / (math.sqrt(slopes_mv @ slopes_mv) + 1e-9),
        )

    def slope_likeness(self, around_mv: FloatArray) -> tuple[float, float]:
        """The correlation with the dominant shape's slopes, and the share of it that is there.

        Motion is slower than a complex, so in noise the slopes say more than the samples.
        """
        unit, shifted_mv = self._units[self._dominant], around_mv.take(_SHIFTED)
        wanted, slopes_mv = unit[2:] - unit[:-2], shifted_mv[:, 2:] - shifted_mv[:, :-2]
        products = slopes_mv @ wanted
        best, power = int(products.argmax()), float(wanted @ wanted) + 1e-9
        correlation = products[best] / (
            math.sqrt(power * (slopes_mv[best] @ slopes_mv[best])) + 1e-9
        )
        return float(correlation), min(float(products[best]) / power / self.dominant.size_mv, 3.0)

    def learn(self, match: Match, ventricular: float, earliness: float) -> Shape:
        """Add a beat to its shape, or in place of the rarest one, and return that shape."""
        shapes = self._shapes
        for shape in shapes:
            shape.weight *= FORGETTING
        index = match.shape
        if index is None:
            index = min(range(MOST_SHAPES), key=lambda index: shapes[index].weight)
            shapes[index] = Shape()
        shape = shapes[index]
        shape.weight += 1
        share = 1 / min(shape.weight, TEMPLATE_BEATS)
        unit = self._units[index] + share * (match.unit - self._units[index])
        self._units[index] = unit / (math.sqrt(unit @ unit) + 1e-9)
        shape.size_mv += share * (match.size_mv - shape.size_mv)
        shape.height_mv += share * (match.height_mv - shape.height_mv)
        shape.width_samples += share * (match.width_samples - shape.width_samples)
        shape.ventricular += share * (ventricular - shape.ventricular)
        shape.earliness += share * (earliness - shape.earliness)
        claims = [each.weight * (1 - VENTRICULAR_DISCOUNT * each.ventricular) for each in shapes]
        self._dominant = claims.index(max(claims))
        return shape


Compared = tuple[FloatArray, FloatArray, FloatArray]


def _compare_shifts_in_c(library: Library, around_mv: FloatArray, units: FloatArray) -> Compared:
    shifts = len(around_mv) - units.shape[1] + 1
    found = np.empty((shifts, units.shape[1])), np.empty(shifts), np.empty((len(units), shifts))
    library.compare_shifts(around_mv, shifts, units, *units.shape, *found)
    return found


@replaced_by(_compare_shifts_in_c)
def _compare_shifts(around_mv: FloatArray, units: FloatArray) -> Compared:
    """Each shift less its mean, its Euclidean length, and each unit's correlation with it."""
    shifted_mv = around_mv.take(_SHIFTED)
    shifted_mv -= shifted_mv @ _MEAN
    sizes_mv = np.sqrt(np.einsum("ij,ij->i", shifted_mv, shifted_mv)) + 1e-9
    return shifted_mv, sizes_mv, units @ shifted_mv.T / sizes_mv


def _vertex(curve: FloatArray, peak: int) -> float:
    """Where between samples the peak lies."""
    if not 0 < peak < len(curve) - 1:
        return 0.0
    before, at, after = curve[peak - 1 : peak + 2].tolist()
    bend = 2 * at - before - after
    return (after - before) / (2 * bend) if bend > 0 else 0.0
