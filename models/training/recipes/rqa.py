"""Trains `rqa` on ecg-pcg and pcg-adult, and measures how much of it is the stethoscope."""

from collections.abc import Sequence
from itertools import compress
from statistics import fmean

import numpy as np

from models.artefacts.cards import Card, Figure, save_model
from models.method import Verdict
from models.methods.rqa import Rqa, features_of
from models.training.datasets import SEED
from models.training.metrics import auc, measure
from models.training.papers.cases import (
    Artefacts,
    Case,
    built,
    draw,
    held_out_verdicts,
    measured,
    pick,
    verdicts_of,
)
from models.training.papers.figures import (
    PATIENT_WISE,
    draws_figure,
    group_auc,
    is_right,
    screening_figures,
)
from models.training.papers.network import agreement_figure
from models.training.papers.rqa_fit import CLASSES, adult_cases, fit, fit_network, fit_screen
from models.training.verdicts import CHANCE, auc_figure, scores_of, share_figure
from models.training.windows import STAGE_MODELS

AFTER = STAGE_MODELS

SITES = "abcdef"
SITES_WITH_CAD_OR_MVP = "abe"
UNSEEN_SITE = "trained on the other sites; every diagnosis against normal"
NORMALS_PER_ABNORMAL = 300 / 344  # As in the paper.
DRAWS = 20


def train_folds() -> tuple[list[Case], list[Verdict]]:
    cases = measured(adult_cases(), features_of)
    return cases, held_out_verdicts(Rqa, fit, cases)


def train() -> None:
    cases, verdicts = train_folds()
    screen = fit_screen(cases)
    network = fit_network(cases, screen.whitening)
    artefacts = screen.artefacts() | network.artefacts()
    method = built(Rqa, artefacts)
    unseen = _unseen_site_figures(cases, artefacts)
    card = Card(
        name=Rqa.name,
        purpose="Normal, coronary artery disease or mitral valve prolapse, from recurrence "
        "features of the heart sound (Ghiasi et al. 2017).",
        inputs="Heart sound, at least 5 s.",
        training_data="The normal, CAD and MVP recordings of the PhysioNet/CinC Challenge 2016, "
        "training-a to f (Liu et al. 2016; Goldberger et al. 2000; Open Data Commons Attribution "
        "License).",
        patient_wise_auc=unseen[0].value,
        figures=[
            *unseen,
            *patient_wise_figures(cases, verdicts),
            *_paper_figures(cases),
            agreement_figure(method, network.mvp_over_cad, cases, lambda verdict: verdict.label),
            agreement_figure(method, network.mvp_over_cad, cases, _leans_to_mvp, ", network alone"),
        ],
        limits=[
            "Every MVP recording comes from site a and every CAD recording from sites b and e, so "
            "nothing here can tell the disease from the stethoscope. The label is no diagnosis.",
            "patient_wise_auc is the mean over sites left out of training, because a new device is "
            "a new stethoscope. The pooled figures flatter it.",
            "At sites d, e and f one person may stand under several names.",
        ],
    )
    save_model(card, artefacts)


def patient_wise_figures(cases: Sequence[Case], verdicts: Sequence[Verdict]) -> list[Figure]:
    known = [case.label in CLASSES for case in cases]
    pooled = f"{PATIENT_WISE}; normal against CAD and MVP, sites pooled"
    figures = screening_figures(pooled, pick(cases, known), list(compress(verdicts, known)))
    figures = [figure.model_copy(update={"name": f"pooled {figure.name}"}) for figure in figures]
    within = f"{PATIENT_WISE}; every diagnosis against normal"
    figures += [group_auc(f"AUC within site {s}", within, cases, verdicts, s) for s in SITES]
    return figures + _network_figures(cases, verdicts)


def _leans_to_mvp(verdict: Verdict) -> bool:
    return verdict.features["mvp_over_cad"] >= 0.5


def _network_figures(cases: Sequence[Case], verdicts: Sequence[Verdict]) -> list[Figure]:
    """How well the network tells MVP from CAD, and the healthy of their sites from each other."""
    judged = [
        (case, verdict)
        for case, verdict in zip(cases, verdicts, strict=True)
        if case.group in SITES_WITH_CAD_OR_MVP and verdict.label != "unknown"
    ]
    ill = [(case, verdict) for case, verdict in judged if case.label in ("cad", "mvp")]
    healthy = [(case, verdict) for case, verdict in judged if not case.abnormal]
    protocol = f"{PATIENT_WISE}; the network alone"
    return [
        share_figure(
            "CAD or MVP: accuracy",
            protocol,
            [case for case, _ in ill],
            [_leans_to_mvp(verdict) == (case.label == "mvp") for case, verdict in ill],
            baseline=("always CAD", fmean(case.label == "cad" for case, _ in ill)),
        ),
        _site_a_auc("CAD or MVP: AUC", protocol, ill),
        _site_a_auc("site a against b and e, healthy hearts: AUC", protocol, healthy),
    ]


def _site_a_auc(name: str, protocol: str, judged: Sequence[tuple[Case, Verdict]]) -> Figure:
    cases = [case for case, _ in judged]
    outputs = [verdict.features["mvp_over_cad"] for _, verdict in judged]
    return auc_figure(name, protocol, cases, [case.group == "a" for case in cases], outputs)


def _unseen_site_figures(cases: Sequence[Case], artefacts: Artefacts) -> list[Figure]:
    """The mean over the sites with the paper's diseases first, then each site."""
    figures, scored, scores = [], [], []
    for site in SITES:
        inside = [case for case in cases if case.group == site]
        screen = fit_screen([case for case in cases if case.group != site])
        # The network has no part in the score, and without site a it could not be trained.
        verdicts = verdicts_of(built(Rqa, artefacts | screen.artefacts()), inside)
        figures.append(group_auc(f"AUC, site {site} unseen", UNSEEN_SITE, inside, verdicts, site))
        if site in SITES_WITH_CAD_OR_MVP:
            scored += inside
            scores += scores_of(verdicts).tolist()
    truth, score = np.array([case.abnormal for case in scored]), np.array(scores)
    sites = np.array([case.group for case in scored])
    mean = measure(
        "AUC, site unseen",
        f"{UNSEEN_SITE}; the mean of sites a, b and e",
        lambda rows: fmean(
            auc(truth[part], score[part])
            for part in (rows[sites[rows] == site] for site in SITES_WITH_CAD_OR_MVP)
        ),
        [case.patient for case in scored],
        baseline=CHANCE,
    )
    return [mean, *figures]


def _paper_figures(cases: Sequence[Case]) -> list[Figure]:
    random = np.random.default_rng(SEED)
    normal, cad, mvp = ([case for case in cases if case.label == label] for label in CLASSES)
    screening, sorting = [], []
    for _ in range(DRAWS):
        ill = draw(cad, len(cad), random) + draw(mvp, len(mvp), random)
        study = ill + draw(normal, round(NORMALS_PER_ABNORMAL * len(ill)), random)
        screen, test = fit_screen(study), ill[1::2]
        network = fit_network(ill[::2], screen.whitening)
        method = built(Rqa, screen.artefacts() | network.artefacts())
        screening.append(fmean(map(is_right, study, verdicts_of(method, study))))
        sorting.append(
            fmean(
                verdict.label != "unknown" and _leans_to_mvp(verdict) == (case.label == "mvp")
                for case, verdict in zip(test, verdicts_of(method, test), strict=True)
            )
        )
    return [
        draws_figure(
            "paper's protocol: normal or abnormal, accuracy",
            "as published: the discriminant and clusters fitted on the recordings that they judge",
            screening,
            len(study),
            published=None,
            baseline=("referring everyone", len(ill) / len(study)),
        ),
        draws_figure(
            "paper's protocol: CAD or MVP, accuracy",
            "as published: half of the recordings to train, not split by patient",
            sorting,
            len(test),
            published=0.848,
            baseline=("always CAD", fmean(case.label == "cad" for case in test)),
        ),
    ]
