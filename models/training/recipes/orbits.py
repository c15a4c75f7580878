"""Trains `orbits` on pcg-child: the neighbours of each spot, and of all spots pooled."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, median

import numpy as np

from dsp.signals import FloatArray
from models.artefacts.arrays import pack_arrays
from models.artefacts.cards import Card, Figure, save_model
from models.method import Verdict
from models.methods.orbits import POOLED, Orbits, abnormal_vote, orbits_of
from models.training.datasets import SEED, read_index
from models.training.papers.cases import Artefacts, Case, draw, held_out_verdicts, measured
from models.training.papers.figures import (
    PATIENT_WISE,
    draws_figure,
    group_auc,
    screening_figures,
    verdict_auc,
)
from models.training.windows import STAGE_MODELS

AFTER = STAGE_MODELS
NAME = Orbits.name

# For each spot, the paper's recordings per class and its accuracy.
PUBLISHED = {"AV": (8, 0.75), "PV": (10, 0.75), "TV": (7, 0.86), "MV": (9, 0.81)}
DRAWS = 200


def train_folds() -> tuple[list[Case], list[Verdict]]:
    cases = measured(child_cases(), orbits_of)
    return cases, held_out_verdicts(Orbits, fit, cases)


def train() -> None:
    cases, verdicts = train_folds()
    figures = screening_figures(PATIENT_WISE, cases, verdicts)
    figures += spot_figures(cases, verdicts)
    unplaced = [
        replace(case, measurements=tuple((orbits, None) for orbits, _ in case.measurements))
        for case in cases
    ]
    pooled_verdicts = held_out_verdicts(Orbits, fit, unplaced)
    pooled = verdict_auc("AUC, spot not given", PATIENT_WISE, cases, pooled_verdicts)
    card = Card(
        name=NAME,
        purpose="Murmur (abnormal) or none, from the number of orbits that the sound's entropy "
        "gradient draws in each beat (Oliveira et al. 2016).",
        inputs="Heart sound, at least 5 s, and the spot if it is known.",
        training_data="Children's heart sounds from the CirCor DigiScope set (Oliveira et al. "
        "2022; Goldberger et al. 2000; Open Data Commons Attribution License): recordings in which "
        "a murmur is audible, and those of visits with no murmur.",
        patient_wise_auc=min(figures[0].value, pooled.value),
        figures=[*figures, pooled, *(_paper_figure(cases, spot) for spot in PUBLISHED)],
        limits=[
            "Children only, and one make of stethoscope.",
            "The paper does not say how its envelogram is centred. The reading used here is the "
            "best of nine on a quarter of these patients, who are also among those scored.",
        ],
    )
    save_model(card, fit(cases))


def child_cases() -> list[Case]:
    return [
        Case(
            "pcg-child",
            row["record"],
            row["patient"],
            "murmur" if row["audible_here"] == "1" else "normal",
            group=row["spot"],
            spot=row["spot"],
        )
        for row in read_index("pcg-child")
        if row["spot"] in PUBLISHED and (row["audible_here"] == "1" or row["murmur"] == "Absent")
    ]


def fit(cases: list[Case]) -> Artefacts:
    by_spot = {spot: _neighbours([c for c in cases if c.spot == spot]) for spot in PUBLISHED}
    return pack_arrays(NAME, **by_spot, **{POOLED: _neighbours(cases)})


def spot_figures(cases: Sequence[Case], verdicts: Sequence[Verdict]) -> list[Figure]:
    return [group_auc(f"AUC at {s}", PATIENT_WISE, cases, verdicts, s) for s in PUBLISHED]


def _neighbours(cases: Sequence[Case]) -> FloatArray:
    usable = [case for case in cases if case.measurements]
    return np.array([(median(n for n, _ in c.measurements), c.abnormal) for c in usable], float)


def _paper_figure(cases: Sequence[Case], spot: str) -> Figure:
    per_class, published = PUBLISHED[spot]
    groups = [[c for c in cases if c.spot == spot and c.abnormal == kind] for kind in (False, True)]
    random = np.random.default_rng(SEED)
    accuracies = []
    for _ in range(DRAWS):
        study = _neighbours([case for group in groups for case in draw(group, per_class, random)])
        accuracies.append(
            fmean(
                (abnormal_vote(np.delete(study, row, axis=0), orbits) >= 0.5) == abnormal
                for row, (orbits, abnormal) in enumerate(study)
            )
        )
    protocol = f"as published: {per_class} usable recordings of each class, leaving one out"
    name = f"paper's protocol: accuracy at {spot}"
    return draws_figure(name, protocol, accuracies, 2 * per_class, published)
