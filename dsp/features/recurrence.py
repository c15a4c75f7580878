"""The ten recurrence features of one heart cycle (Ghiasi et al. 2017).

The paper names them; the definitions are those of Marwan et al. 2007. The cycle is standardised,
so the threshold is in standard deviations. A line has two points or more, and diagonal lines
leave out the line of identity.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.signals import FloatArray

RATE_HZ = 1000
DIMENSION = 4
DELAY_SAMPLES = 4
THRESHOLD_SD = 0.8
ROWS_AT_ONCE = 64  # Keeps the distances in the processor's cache.
WIDTH_STEP = 16  # Rows of a multiple of this fill the processor's vectors.
_BITS = 1 << np.arange(8, dtype=np.uint8)[:, None]

Plot = NDArray[np.bool_]
Bits = NDArray[np.uint64]  # A plot with 64 columns to a word: one operation serves them all.


class Nearness(NamedTuple):
    """When two moments of a cycle count as the same."""

    dimension: int = DIMENSION
    delay_samples: int = DELAY_SAMPLES
    threshold_sd: float = THRESHOLD_SD

    def vector_count(self, cycle: FloatArray) -> int:
        return len(cycle) - (self.dimension - 1) * self.delay_samples


PUBLISHED = Nearness()


class RecurrenceFeatures(NamedTuple):
    """Lengths and times are in samples, which at 1 kHz are milliseconds."""

    recurrence_rate: float
    determinism: float
    mean_diagonal: float
    longest_diagonal: float
    diagonal_entropy: float
    laminarity: float
    trapping_time: float
    longest_vertical: float
    recurrence_time_1: float  # From one recurrent point to the next.
    recurrence_time_2: float  # From one entry into the neighbourhood to the next.


def recurrence_plot(cycle: FloatArray) -> Plot:
    """True where two delay vectors of the cycle lie within the threshold of each other."""
    inside = slice(1, 1 + PUBLISHED.vector_count(cycle))
    return _framed_plot(cycle, None, PUBLISHED)[inside, inside]


def recurrence_features(
    cycle: FloatArray, sd: float | None = None, nearness: Nearness = PUBLISHED
) -> RecurrenceFeatures:
    """The threshold is in units of `sd`: by default the cycle's own standard deviation."""
    framed, size = _framed_plot(cycle, sd, nearness), nearness.vector_count(cycle)
    bits, skewed = _pack(framed[: size + 2]), _pack(_diagonals_as_columns(framed))

    diagonals = np.bincount(_line_lengths(skewed), minlength=1)
    diagonal_points = diagonals * np.arange(len(diagonals))
    on_diagonals, diagonal_count = int(diagonal_points[2:].sum()), int(diagonals[2:].sum())
    shares = diagonals[2:][diagonals[2:] > 0] / diagonal_count

    entries = bits[1:-1] & ~bits[:-2]  # The top of each vertical run.
    points, runs, lone = _count(bits), _count(entries), _count(entries & ~bits[2:])

    return RecurrenceFeatures(
        recurrence_rate=points / size**2,
        determinism=_ratio(on_diagonals, diagonal_points.sum()),
        mean_diagonal=_ratio(on_diagonals, diagonal_count),
        longest_diagonal=float(len(diagonals) - 1),
        diagonal_entropy=float(-(shares * np.log(shares)).sum()),
        laminarity=_ratio(points - lone, points),
        trapping_time=_ratio(points - lone, runs - lone),
        longest_vertical=float(_longest_vertical_line(bits)),
        recurrence_time_1=_ratio(_first_to_last(bits), points - size),
        recurrence_time_2=_ratio(_first_to_last(entries), runs - size),
    )


def _framed_plot(cycle: FloatArray, sd: float | None, nearness: Nearness) -> Plot:
    """The plot from row and column 1 of an even square of False, whose border ends every line."""
    standard = (cycle - cycle.mean()) / (sd or cycle.std() or 1.0)
    size, (dimension, delay, threshold_sd) = nearness.vector_count(cycle), nearness
    width = -(-(size + 2) // WIDTH_STEP) * WIDTH_STEP
    vectors, squares = np.zeros((dimension, width)), np.full(width, threshold_sd**2 + 1)
    vectors[:, 1 : size + 1] = [standard[k * delay :][:size] for k in range(dimension)]
    squares[1 : size + 1] = (vectors[:, 1 : size + 1] ** 2).sum(axis=0)
    # |a − b|² = −2 a·b + |a|² + |b|², which is one matrix product.
    left = np.vstack((-2 * vectors, squares, np.ones(width))).T.astype(np.float32, order="C")
    right = np.vstack((vectors, np.ones(width), squares)).astype(np.float32)
    framed = np.empty((width, width), dtype=np.bool_)
    for start in range(0, width, ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        np.less(left[rows] @ right, threshold_sd**2, out=framed[rows])
    return framed


def _pack(plot: Plot) -> Bits:
    packed = np.packbits(plot, axis=1)
    words = np.zeros((len(plot), -(-packed.shape[1] // 8)), dtype=np.uint64)
    words.view(np.uint8)[:, : packed.shape[1]] = packed
    return words


def _diagonals_as_columns(framed: Plot) -> Plot:
    """A plot whose vertical lines are the diagonal lines to one side of the line of identity."""
    width = len(framed)
    # In rows one longer than the plot's, column k holds diagonal k and, below the border,
    # diagonal k − width − 1. By symmetry, half of the columns then hold every line once.
    return framed.ravel()[:-1].reshape(width - 1, width + 1)[:, 1 : width // 2 + 1]


def _line_lengths(bits: Bits) -> NDArray[np.intp]:
    """The length of every vertical line, given an empty first row."""
    edges = bits.copy()
    edges[:-1] ^= bits[1:]
    by_column = edges.view(np.uint8).T.ravel()
    places = (by_column != 0).nonzero()[0]  # Most bytes hold no edge.
    ends = np.concatenate([places[has.nonzero()[0]] for has in (by_column[places] & _BITS) != 0])
    return ends[1::2] - ends[::2]


def _longest_vertical_line(bits: Bits) -> int:
    """A binary search, in which `reach` marks the points that begin `length` in a row."""
    reach, length, step, growing = bits, 1, 1, True
    while step:
        longer = reach[:-step] & reach[step:]
        if longer.view(np.bool_).any():
            reach, length = longer, length + step
        else:
            growing = False
        step = length if growing else step // 2
    return length


def _first_to_last(bits: Bits) -> int:
    """The distance from a column's first point to its last, summed over the columns."""
    from_first: Bits = np.bitwise_or.accumulate(bits)
    to_last: Bits = np.bitwise_or.accumulate(bits[::-1])[::-1]
    return _count(from_first[:-1] & to_last[1:])


def _count(bits: Bits) -> int:
    if hasattr(np, "bitwise_count"):  # Since numpy 2.
        return int(np.bitwise_count(bits).sum(dtype=np.uint32))
    return int(np.count_nonzero(np.unpackbits(bits.view(np.uint8))))


def _ratio(total: float, count: float) -> float:
    return float(total / count) if count else 0.0
