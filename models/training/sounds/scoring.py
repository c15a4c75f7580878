"""Scores detected heart sounds against annotated ones."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.pcg.sounds import Sound
from dsp.pcg.states import State
from dsp.signals import FloatArray
from models.artefacts.cards import Figure
from models.training.metrics import f1, measure
from models.training.sounds.corpus import Record

TOLERANCE_S = 0.1


def count_matches(sounds: Sequence[Sound], rows: FloatArray) -> tuple[int, int, int]:
    """Return hits, false sounds and misses. Nothing is scored where nothing is annotated."""
    hits = false = missed = 0
    for state in (State.S1, State.S2):
        wanted = rows[rows[:, 2] == state, :2].mean(axis=1)
        for t in ((s.start_t + s.end_t) / 2 for s in sounds if s.kind == state.name):
            distances = np.abs(wanted - t)
            if len(wanted) and distances.min() <= TOLERANCE_S:
                wanted = np.delete(wanted, distances.argmin())
                hits += 1
            else:
                false += bool(((rows[:, 0] <= t) & (t < rows[:, 1])).any())
        missed += len(wanted)
    return hits, false, missed


def f1_figures(name: str, records: Sequence[Record], counts: NDArray[np.int64]) -> list[Figure]:
    """F1 for the adults together, then for each site."""
    sites = np.array([record.site for record in records])
    groups = {f"site {site}": sites == site for site in sorted(set(sites) - {"children"})}
    if len(groups) > 1:
        groups = {"adults": sites != "children", **groups}
    if "children" in sites:
        groups["children"] = sites == "children"
    patients = np.array([record.patient for record in records])
    return [_f1_figure(f"{name}, {g}", counts[rows], patients[rows]) for g, rows in groups.items()]


def _f1_figure(name: str, counts: NDArray[np.int64], patients: NDArray[np.str_]) -> Figure:
    protocol = "F1, middles within 100 ms, patient-wise through the live stage; n counts recordings"
    return measure(name, protocol, lambda rows: f1(counts[rows]), patients.tolist())
