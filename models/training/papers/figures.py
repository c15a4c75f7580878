"""The figures that the cards of the published methods have in common."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from models.artefacts.cards import Figure
from models.method import Verdict
from models.training.metrics import DIGITS, balanced_figure
from models.training.papers.cases import FOLDS, Case, pick
from models.training.verdicts import CHANCE, auc_figure, scores_of, share_figure

PATIENT_WISE = f"{FOLDS} folds by patient, one verdict per recording"


def verdict_auc(
    name: str, protocol: str, cases: Sequence[Case], verdicts: Sequence[Verdict]
) -> Figure:
    protocol += "; unknown counts as the median score"
    return auc_figure(name, protocol, cases, [case.abnormal for case in cases], scores_of(verdicts))


def group_auc(
    name: str, protocol: str, cases: Sequence[Case], verdicts: Sequence[Verdict], group: str
) -> Figure:
    inside = [case.group == group for case in cases]
    return verdict_auc(name, protocol, pick(cases, inside), list(compress(verdicts, inside)))


def referral_figure(name: str, protocol: str, cases: Sequence[Case], referred: ArrayLike) -> Figure:
    """Balanced accuracy."""
    patients, truth = [case.patient for case in cases], [case.abnormal for case in cases]
    return balanced_figure(name, protocol, patients, truth, referred, ("referring everyone", 0.5))


def screening_figures(
    protocol: str, cases: Sequence[Case], verdicts: Sequence[Verdict]
) -> list[Figure]:
    """The AUC first; then how right the labels are, where there is one; then how often not."""
    known = np.array([verdict.label != "unknown" for verdict in verdicts])
    judged, of_judged = pick(cases, known), f"{protocol}; those judged"
    truth = np.array([case.abnormal for case in judged])
    referred = np.array([verdict.label != "normal" for verdict in verdicts])[known]
    return [
        verdict_auc("AUC", protocol, cases, verdicts),
        referral_figure("balanced accuracy", of_judged, judged, referred),
        share_figure("sensitivity", of_judged, pick(judged, truth), referred[truth]),
        share_figure("specificity", of_judged, pick(judged, ~truth), ~referred[~truth]),
        share_figure("share unknown", protocol, cases, ~known),
    ]


def draws_figure(
    name: str,
    protocol: str,
    values: Sequence[float],
    n: int,
    published: float | None,
    baseline: tuple[str, float] = CHANCE,
) -> Figure:
    """The mean over repeated draws of a small study; the interval is how such studies scatter."""
    low, high = np.percentile(values, [2.5, 97.5]).round(DIGITS)
    return Figure(
        name=name,
        protocol=f"{protocol}; mean and central 95 % of {len(values)} random draws",
        value=round(float(np.mean(values)), DIGITS),
        n=n,
        interval_95=(low, high),
        baseline_name=baseline[0],
        baseline=round(baseline[1], DIGITS),
        published=published,
    )


def is_right(case: Case, verdict: Verdict) -> bool:
    """Whether normal and abnormal were told apart. Unknown is wrong."""
    return verdict.label != "unknown" and (verdict.label != "normal") == case.abnormal
