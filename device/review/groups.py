"""The groups that a reviewer judges at once: beats of one shape, timing and automatic label."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from device.review.trace import Trace
from dsp.ecg.beat_table import BeatRows
from dsp.ecg.shapes import ODD, shape_numbers
from dsp.intervals.cleaning import clean

EARLY_RATIO = 0.85
MOST_OVERLAID = 30


class Groups(NamedTuple):
    numbers: NDArray[np.intp]  # Of each beat's group. The largest come first.
    shown: list[dict[str, Any]]


def groups_of(beats: BeatRows, letters: NDArray[np.bytes_], trace: Trace) -> Groups:
    shapes_mv = trace.shapes_mv(beats["t"])
    is_early = 1000 * beats["rr_s"] < EARLY_RATIO * clean(beats["t"], beats["rr_s"]).usual_ms
    keys = np.column_stack((shape_numbers(shapes_mv), is_early, letters.view(np.uint8)))
    kinds, numbers, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    numbers, shown = np.argsort(order)[numbers.ravel()], []
    for number, (shape, early, _) in enumerate(kinds[order].tolist()):
        own = np.flatnonzero(numbers == number)
        # The ends of this ranking hold what least belongs in the group.
        typical_mv = np.median(np.nan_to_num(shapes_mv[own]), axis=0)
        ranked = own[np.nansum((shapes_mv[own] - typical_mv) ** 2, axis=1).argsort()]
        picks = np.unique(np.linspace(0, len(own) - 1, MOST_OVERLAID).round().astype(int))
        title = "Odd shapes" if shape == ODD else f"Shape {shape + 1}"
        overlaid_mv = shapes_mv[ranked[picks]].astype(float).round(2)
        shown.append({"title": title + ", early" * early, "overlaid": overlaid_mv.tolist()})
    return Groups(numbers, shown)
