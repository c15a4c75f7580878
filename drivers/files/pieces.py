"""Streams of arrays, as the readers yield them.

A gap is one NaN seen many times over, so that its length costs neither time nor memory.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from drivers.files.limits import PIECE_SAMPLES
from dsp.signals import FloatArray


def gap(count: int) -> Iterator[FloatArray]:
    if count > 0:
        yield np.broadcast_to(np.nan, count)


def is_gap(piece: FloatArray) -> bool:
    return len(piece) > 0 and not piece.strides[0] and bool(np.isnan(piece[0]))


def scaled(pieces: Iterable[FloatArray], factor: float) -> Iterator[FloatArray]:
    return (piece if is_gap(piece) else piece * factor for piece in pieces)


def without_gaps(pieces: Iterable[FloatArray], size: int = PIECE_SAMPLES) -> Iterator[FloatArray]:
    """Only the samples that are there, `size` at a time."""
    return recut((p[np.abs(p) < 1e30] for p in pieces if not is_gap(p)), size)


def recut(pieces: Iterable[FloatArray], size: float) -> Iterator[FloatArray]:
    """Yield the same samples `size` at a time; a fractional size is kept to on average."""
    held: list[FloatArray] = []
    cuts = given = have = 0
    for piece in pieces:
        while len(piece) >= (short := round((cuts + 1) * size) - given - have):
            yield np.concatenate((*held, piece[:short])) if held else piece[:short]
            piece, cuts, given = piece[short:], cuts + 1, given + have + short
            held, have = [], 0
        if len(piece):
            held.append(piece)
            have += len(piece)
    if held:
        yield np.concatenate(held)


def with_margins(
    pieces: Iterable[FloatArray], margin: int
) -> Iterator[tuple[FloatArray, slice, bool]]:
    """Yield rows with their neighbours, which of them are new, and whether they are the last."""
    held, start = None, 0
    for piece in pieces:
        if held is not None and len(held) >= start + 2 * margin:
            yield held, slice(start, len(held) - margin), False
            held, start = held[-2 * margin :], margin
        held = piece if held is None else np.concatenate((held, piece))
    if held is not None and len(held):
        yield held, slice(start, len(held)), True
