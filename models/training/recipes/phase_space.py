"""Trains `phase_space` on ecg-pcg: a normal reference and a threshold for each signal."""

from collections.abc import Sequence
from statistics import NormalDist, fmean
from typing import Any

import numpy as np
from scipy.optimize import brentq

from dsp.features.phase_space import distance_vector, mse_db
from models.artefacts.arrays import pack_arrays
from models.artefacts.cards import Card, Figure, save_model
from models.method import SignalWindow, Verdict
from models.methods.phase_space import SIGNALS, PhaseSpace, cycles_of
from models.screening.window_cycles import UnusableSignalError
from models.training.papers import ecg_pcg
from models.training.papers.cases import Artefacts, Case, held_out_verdicts, measured
from models.training.papers.figures import (
    PATIENT_WISE,
    draws_figure,
    is_right,
    screening_figures,
    verdict_auc,
)
from models.training.windows import STAGE_MODELS

AFTER = STAGE_MODELS
NAME = PhaseSpace.name


def train_folds() -> tuple[list[Case], list[Verdict]]:
    cases = measured(ecg_pcg.ecg_pcg_cases(), _some_cycles_of)
    return cases, held_out_verdicts(PhaseSpace, fit, cases)


def train() -> None:
    cases, verdicts = train_folds()
    figures = screening_figures(PATIENT_WISE, cases, verdicts)
    for signal in SIGNALS:
        alone = [_part(verdict, signal) for verdict in verdicts]
        figures.append(verdict_auc(f"AUC, {signal} alone", PATIENT_WISE, cases, alone))
    card = Card(
        name=NAME,
        purpose="Normal or abnormal, and in which signal, from the phase portraits of the ECG and "
        "of the sound's envelope (Phanphaisarn et al. 2011).",
        inputs="ECG, heart sound or both, at least 5 s.",
        training_data=ecg_pcg.TRAINING_DATA,
        patient_wise_auc=figures[0].value,
        figures=[*figures, *_paper_figures(cases)],
        limits=[
            "The references belong to one ECG lead and to adults; another lead or a child's heart "
            "lies far from them.",
            "The labels describe the heart, not each signal, so nothing here checks which signal "
            "it blames.",
            *ecg_pcg.LIMITS,
        ],
    )
    save_model(card, fit(cases))


def fit(cases: list[Case]) -> Artefacts:
    arrays: dict[str, Any] = {}
    for signal in SIGNALS:
        normal, abnormal = (
            [vectors for c in cases if c.abnormal == kind and (vectors := _distances(c, signal))]
            for kind in (False, True)
        )
        reference = np.mean([np.mean(vectors, axis=0) for vectors in normal], axis=0)
        healthy, ill = (
            NormalDist.from_samples(fmean(mse_db(v, reference) for v in case) for case in group)
            for group in (normal, abnormal)
        )
        arrays[f"{signal}_reference"] = reference
        arrays[f"{signal}_threshold_db"] = likelihood_threshold(healthy, ill)
        arrays[f"{signal}_spread_db"] = (healthy.stdev + ill.stdev) / 2
    return pack_arrays(NAME, **arrays)


def likelihood_threshold(normal: NormalDist, abnormal: NormalDist) -> float:
    """Where the likelihood ratio is 1 between the two means; halfway if it never is.

    The Gaussians' other crossing is ignored, as in the paper: it would call a huge error normal.
    """

    def excess(x: float) -> float:
        return abnormal.pdf(x) - normal.pdf(x)

    if excess(normal.mean) * excess(abnormal.mean) >= 0:
        return (normal.mean + abnormal.mean) / 2
    return float(brentq(excess, normal.mean, abnormal.mean))


def _some_cycles_of(window: SignalWindow) -> dict[str, Any]:
    cycles = cycles_of(window)
    if all(isinstance(cycle, str) for cycle in cycles.values()):
        raise UnusableSignalError("neither signal has a cycle")
    return cycles


def _distances(case: Case, signal: str) -> list[Any]:
    cycles = [cycles[signal] for cycles in case.measurements]
    return [distance_vector(cycle) for cycle in cycles if not isinstance(cycle, str)]


def _part(verdict: Verdict, signal: str) -> Verdict:
    part = verdict.features.get(signal, {})
    return Verdict(part.get("label", "unknown"), part.get("score"))


def _paper_figures(cases: Sequence[Case]) -> list[Figure]:
    with_both = [case for case in cases if all(_distances(case, signal) for signal in SIGNALS)]
    studies = list(ecg_pcg.small_studies(PhaseSpace, fit, with_both))
    return [
        draws_figure(
            f"paper's protocol: accuracy, {signal}",
            ecg_pcg.PAPER_PROTOCOL,
            [
                fmean(is_right(c, _part(v, signal)) for c, v in zip(*study, strict=True))
                for study in studies
            ],
            2 * ecg_pcg.PER_CLASS,
            published=1.0,
        )
        for signal in SIGNALS
    ]
