"""Compares episodes of a rhythm: any overlap is a match."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.scoring.annotations import Span
from dsp.scoring.tally import Tally


class EpisodeScore(NamedTuple):
    episodes: Tally
    duration: Tally  # In seconds.
    missed: list[Span]
    false: list[Span]


def compare_episodes(
    reference: Sequence[Span], test: Sequence[Span], period: Span, excused: Sequence[Span] = ()
) -> EpisodeScore:
    """What the monitor says within an `excused` span is neither right nor wrong."""
    true, said = _clipped(reference, period), _clipped(test, period)
    counted_s = {span: span[1] - span[0] - overlap_s(span, excused) for span in said}
    said = [span for span in said if counted_s[span] > 1e-6]
    missed = [span for span in true if not overlap_s(span, said)]
    false = [span for span in said if not overlap_s(span, true)]
    both_s = sum(overlap_s(span, said) for span in true)
    true_s, said_s = sum(end_s - start_s for start_s, end_s in true), sum(counted_s.values())
    seconds = (round(max(0.0, s), 1) for s in (both_s, true_s - both_s, said_s - both_s, both_s))
    counts = len(true) - len(missed), len(missed), len(false), len(said) - len(false)
    return EpisodeScore(Tally(*counts), Tally(*seconds), missed, false)


def overlap_s(span: Span, others: Sequence[Span]) -> float:
    return float(np.diff(np.clip(np.reshape(others, (-1, 2)), *span)).sum())


def _clipped(spans: Sequence[Span], period: Span) -> list[Span]:
    inside = ((max(start_s, period[0]), min(end_s, period[1])) for start_s, end_s in spans)
    return [(start_s, end_s) for start_s, end_s in inside if end_s > start_s]
