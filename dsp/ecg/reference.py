"""The patient's reference: the shapes and sizes of their own complexes, and of their ectopic ones.

It times each beat exactly, says whose it is, and is what the network is told of the patient.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.ecg.beats import Kin
from dsp.kernels import Library, replaced_by
from dsp.signals import FloatArray

BEFORE_SAMPLES, AFTER_SAMPLES = 24, 48  # A wide complex and its ST segment.
SHIFT_SAMPLES = 12  # How far the detector's guess may lie from the same point of the template.
MOST_SHAPES = 8
SAME_CORRELATION, SAME_IN_NOISE = 0.92, 0.65  # The second only until a reference is known.
SAME_SIZE_RATIO = 1.6
TEMPLATE_BEATS = 12  # A template follows this many of its latest beats.
FORGETTING = 0.997  # Per beat: a lasting new shape becomes the dominant one within minutes.
VENTRICULAR_DISCOUNT = 0.9  # So that bigeminy or a long run does not become the patient's normal.
KNOWN_BEATS = 4.5  # The weight from which a shape counts: five beats, a little faded.
HABITUAL_BEATS = 100.0  # The same for a wide one, or a VT could warm up from a normal rate unseen.
OWN_CORRELATION, OWN_SIZE_RATIO = 0.87, 2.2
WIDER_RATIO, NARROW_SAMPLES = 1.3, 5.5  # To the patient's width; and a narrow complex's at most.
FAINT_RATIO = 0.25  # To the patient's height.
TAKEOVER_BEATS = 12  # So many narrow ones of a shape in a row are the patient's, in a new posture.
RELEARNING_S = 20.0  # Time for five beats at any rate that is no arrest.

LENGTH = BEFORE_SAMPLES + AFTER_SAMPLES
_MEAN = np.full((LENGTH, 1), 1 / LENGTH)
_SHIFTED = np.arange(2 * SHIFT_SAMPLES + 1)[:, None] + np.arange(LENGTH)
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
    is_accepted: bool = False  # By a person, whatever the network makes of it.


Remembered = list[tuple[Shape, FloatArray]]  # Each with its template, of Euclidean length 1.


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
    width_samples: float
    kin: Kin
    is_accepted: bool


class Reference:
    def __init__(self, remembered: Remembered | None = None) -> None:
        self._units = np.zeros((MOST_SHAPES, LENGTH))
        self._shapes = [Shape() for _ in range(MOST_SHAPES)]
        for index, (shape, unit) in enumerate(remembered or ()):
            self._shapes[index], self._units[index] = replace(shape), unit
        self._dominant = self._strongest_claim()
        self._in_a_row = (0, 0)  # A shape, and how many of its beats have just come.

    @property
    def dominant(self) -> Shape:
        return self._shapes[self._dominant]

    @property
    def is_known(self) -> bool:
        return self.dominant.weight > KNOWN_BEATS

    @property
    def own_mv(self) -> FloatArray | None:
        return self._units[self._dominant] * self.dominant.size_mv if self.is_known else None

    def remembered(self) -> Remembered:
        pairs = zip(self._shapes, self._units, strict=True)
        return [(replace(shape), unit.copy()) for shape, unit in pairs if shape.weight]

    def match(self, around_mv: FloatArray, is_noisy: bool = False) -> Match:
        """Take the samples from REACH_BEFORE a beat to REACH_AFTER it."""
        shifted_mv, sizes_mv, correlations = _compare_shifts(around_mv, self._units)
        shifts = correlations.argmax(axis=1).tolist()
        best = [correlations.item(place) for place in enumerate(shifts)]
        least = SAME_IN_NOISE if is_noisy and not self.is_known else SAME_CORRELATION
        alike = [
            index
            for index, shape in enumerate(self._shapes)
            if best[index] >= least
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
        height_mv = beat_mv.item(beat_mv.argmax()) - beat_mv.item(beat_mv.argmin()) + 1e-9
        dominant, width = self.dominant, width_samples(beat_mv)
        is_first = not dominant.weight
        nearest = self._shapes[best.index(max(best))]
        is_ectopic = nearest.weight > KNOWN_BEATS and not self._is_own(nearest)
        own = [
            shape
            for shape, correlation in zip(self._shapes, best, strict=True)
            if correlation >= OWN_CORRELATION
            and self._is_own(shape)
            and 1 / OWN_SIZE_RATIO < size_mv / shape.size_mv < OWN_SIZE_RATIO
            and width < WIDER_RATIO * shape.width_samples
        ]
        kin: Kin = "other"
        if self.is_known:
            is_wide = self._is_wide(width)
            is_faint = height_mv < FAINT_RATIO * dominant.height_mv
            if own and not is_ectopic:
                kin = "own"
            elif is_faint or is_wide:
                kin = "faint" if is_faint else "wide"
        return Match(
            offset_samples=shift - SHIFT_SAMPLES + _vertex(curve, shift),
            shape=index,
            weight=0.0 if index is None else self._shapes[index].weight,
            is_dominant=index == self._dominant,
            dominant_correlation=1.0 if is_first else best[self._dominant],
            unit=beat_mv / size_mv,
            size_mv=size_mv,
            height_mv=height_mv,
            height_ratio=1.0 if is_first else height_mv / dominant.height_mv,
            width_samples=width,
            kin=kin,
            is_accepted=any(shape.is_accepted for shape in own),
        )

    def _is_wide(self, width_samples: float) -> bool:
        return width_samples > min(NARROW_SAMPLES, WIDER_RATIO * self.dominant.width_samples)

    def _is_own(self, shape: Shape) -> bool:
        if shape is self.dominant or shape.is_accepted:
            return True
        least = HABITUAL_BEATS if self._is_wide(shape.width_samples) else KNOWN_BEATS
        return shape.weight > least and shape.ventricular < 0.5

    def shape_of(self, match: Match, ventricular: float, earliness: float) -> Shape:
        """The shape that a beat has, or would begin. Nothing is learnt."""
        if match.shape is not None:
            return self._shapes[match.shape]
        size = match.size_mv, match.height_mv, match.width_samples
        return Shape(1.0, *size, ventricular, earliness)

    def accept(self) -> None:
        """A plain beat needs nobody's word, which would only shield the V beats most like it."""
        shape = self.dominant
        shape.is_accepted = shape.ventricular > 0.1 or shape.width_samples > NARROW_SAMPLES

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
        is_plain = not self._is_wide(match.width_samples) and ventricular < 0.5
        last, count = self._in_a_row
        self._in_a_row = index, is_plain * (1 + count * (index == last))
        if self._in_a_row[1] >= TAKEOVER_BEATS and shape.weight < self.dominant.weight:
            shape.weight, self.dominant.weight = self.dominant.weight, shape.weight
        self._dominant = self._strongest_claim()
        return shape

    def _strongest_claim(self) -> int:
        claims = [
            each.weight * (1 - VENTRICULAR_DISCOUNT * each.ventricular * (not each.is_accepted))
            for each in self._shapes
        ]
        return claims.index(max(claims))


def width_samples(beat_mv: FloatArray) -> float:
    """Size over slope: about 1.4 standard deviations of a bell."""
    slopes_mv = (beat_mv[2:] - beat_mv[:-2]) / 2
    return math.sqrt((beat_mv @ beat_mv) / (slopes_mv @ slopes_mv + 1e-18))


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
