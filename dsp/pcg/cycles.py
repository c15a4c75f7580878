"""Whole heart cycles, and how far each can be trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.pcg.decode import LONGEST_STEP_S
from dsp.pcg.sounds import Sound
from dsp.signals import FloatArray

PARTS_PER_STATE = (2, 3, 2, 4)  # Of S1, systole, S2 and diastole, in a cycle's loudness profile.
HALF_QUALITY_DB = 6.0  # Twice the amplitude of the typical cycle, throughout.
LEAST_CYCLE_QUALITY = 0.5
SHORTEST_STATE_S = 0.01


class Cycle(NamedTuple):
    """The edges of S1, systole, S2 and diastole, in seconds from the start of the sound."""

    start_s: float
    s1_end_s: float
    s2_start_s: float
    s2_end_s: float
    end_s: float

    def samples(self, rate_hz: float) -> slice:
        return slice(round(self.start_s * rate_hz), round(self.end_s * rate_hz))


def whole_cycles(sounds: Sequence[Sound], start_t: float = 0.0) -> list[Cycle]:
    """Each S1, S2, S1 in a row that one heartbeat could have made, timed from `start_t`."""
    cycles = []
    for s1, s2, following in zip(sounds, sounds[1:], sounds[2:], strict=False):
        if (
            (s1.kind, s2.kind, following.kind) == ("S1", "S2", "S1")
            and SHORTEST_STATE_S * 4 < s2.start_t - s1.start_t <= LONGEST_STEP_S["S1"]
            and SHORTEST_STATE_S * 4 < following.start_t - s2.start_t <= LONGEST_STEP_S["S2"]
        ):
            s1_end_t = min(s1.end_t, s2.start_t - SHORTEST_STATE_S)
            s2_end_t = min(s2.end_t, following.start_t - SHORTEST_STATE_S)
            edges = (s1.start_t, s1_end_t, s2.start_t, s2_end_t, following.start_t)
            cycles.append(Cycle(*(t - start_t for t in edges)))
    return cycles


def part_edges_s(cycles: Sequence[Cycle], parts_per_state: Sequence[int]) -> FloatArray:
    """Split each state evenly; one row of edges for each cycle."""
    edges = np.array(cycles)
    inner = [
        np.linspace(edges[:, state], edges[:, state + 1], parts, endpoint=False, axis=1)
        for state, parts in enumerate(parts_per_state)
    ]
    return np.hstack([*inner, edges[:, -1:]])


def lags_after_r_s(edges_s: FloatArray, r_times_s: FloatArray) -> FloatArray:
    """The median time to each column of edges from the R wave nearest to its cycle's start."""
    nearest_s = r_times_s[np.abs(r_times_s - edges_s[:, :1]).argmin(axis=1)]
    return np.median(edges_s - nearest_s[:, None], axis=0)


def cycle_quality(sound: FloatArray, rate_hz: float, cycles: Sequence[Cycle]) -> FloatArray:
    """From 0 to 1: how nearly each cycle's loudness follows that of the typical cycle.

    A murmur comes back in every cycle and costs nothing; a cough or a rub does not. A cycle with
    a gap in it scores 0.
    """
    scores = np.zeros(len(cycles))
    whole = [k for k, cycle in enumerate(cycles) if _is_whole(sound, cycle.samples(rate_hz))]
    if not whole:
        return scores
    edges = np.rint(part_edges_s([cycles[k] for k in whole], PARTS_PER_STATE) * rate_hz).astype(int)
    energy = np.concatenate(([0], np.cumsum(np.nan_to_num(sound) ** 2)))
    power = np.diff(energy[edges.clip(0, len(sound))]) / np.maximum(np.diff(edges), 1)
    level_db = 10 * np.log10(power + 1e-3 * np.median(power.mean(axis=1)) + 1e-30)
    distance_db = np.sqrt(np.mean((level_db - np.median(level_db, axis=0)) ** 2, axis=1))
    scores[whole] = 1 / (1 + (distance_db / HALF_QUALITY_DB) ** 2)
    return scores


def good_cycles(
    sound: FloatArray, rate_hz: float, sounds: Sequence[Sound], start_t: float = 0.0
) -> list[Cycle]:
    """The whole cycles that are fit to be judged. `sound` begins at `start_t`."""
    cycles = whole_cycles(sounds, start_t)
    scores = cycle_quality(sound, rate_hz, cycles)
    return [c for c, score in zip(cycles, scores, strict=True) if score >= LEAST_CYCLE_QUALITY]


def _is_whole(sound: FloatArray, span: slice) -> bool:
    inside = 0 <= span.start < span.stop <= len(sound)
    return inside and bool(sound[span].any()) and not np.isnan(sound[span]).any()
