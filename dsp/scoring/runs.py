"""Compares runs of ectopic beats. Each side's runs are looked for in the other's labels."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dsp.scoring.annotations import AF, FIBRILLATION_RHYTHMS, FLUTTER, UNREADABLE, Annotations
from dsp.scoring.beats import TOLERANCE_S
from dsp.scoring.tally import Tally

LONG = 6  # Beats. No run counts for more, and an episode of fibrillation counts for so many.
SIZES = {"couplets": range(2, 3), "short_runs": range(3, LONG), "long_runs": range(LONG, LONG + 1)}
_CLASSES = {"V": ["V", "F"], "S": ["S"]}
_RHYTHMS = {"V": FIBRILLATION_RHYTHMS, "S": (AF, FLUTTER)}


class Run(NamedTuple):
    start_s: float
    end_s: float
    length: int


class _Side:
    """Its ectopic beats and its episodes, in order, each with the number of its run."""

    def __init__(self, notes: Annotations, label: str) -> None:
        notes = notes.with_beats(~notes.within(notes.beat_times_s, _RHYTHMS[label]))
        lengths = np.isin(notes.beat_classes, _CLASSES[label]).astype(int).tolist()
        times_s = notes.beat_times_s.tolist()
        parts = [*map(Run, times_s, times_s, lengths)]
        parts += [Run(*span, LONG) for span in notes.spans(_RHYTHMS[label])]
        parts += [Run(start_s, start_s, 0) for start_s, _ in notes.spans((UNREADABLE,))]
        groups = groupby(sorted(parts), key=lambda part: part.length > 0)
        self._runs = [list(group) for is_ectopic, group in groups if is_ectopic]
        self._ends_s = np.array([run[-1].end_s for run in self._runs])

    def runs(self, from_s: float) -> Iterator[Run]:
        for parts in self._runs[np.searchsorted(self._ends_s, from_s) :]:
            counted = [part for part in parts if part.end_s >= from_s]
            yield Run(max(from_s, counted[0].start_s), counted[-1].end_s, _length(counted))

    def longest_in(self, run: Run) -> int:
        start_s, end_s, longest = run.start_s - TOLERANCE_S, run.end_s + TOLERANCE_S, 0
        for at in range(np.searchsorted(self._ends_s, start_s), len(self._runs)):
            if self._runs[at][0].start_s > end_s:
                break
            inside = [p for p in self._runs[at] if p.end_s >= start_s and p.start_s <= end_s]
            longest = max(longest, _length(inside))
        return longest


def compare_runs(
    reference: Annotations, test: Annotations, label: str, from_s: float
) -> dict[str, tuple[Tally, list[Run]]]:
    """For each size, the tally and the reference's runs that were missed."""
    true, said = _Side(reference, label), _Side(test, label)
    found = [(run, said.longest_in(run)) for run in true.runs(from_s)]
    confirmed = [(run, true.longest_in(run)) for run in said.runs(from_s)]
    results = {}
    for name, size in SIZES.items():
        own, claimed = (
            [(run, n >= size.start) for run, n in side if run.length in size]
            for side in (found, confirmed)
        )
        missed, ptp = (
            [run for run, is_met in own if not is_met],
            sum(is_met for _, is_met in claimed),
        )
        results[name] = Tally(len(own) - len(missed), len(missed), len(claimed) - ptp, ptp), missed
    return results


def _length(parts: list[Run]) -> int:
    return min(LONG, sum(part.length for part in parts))
