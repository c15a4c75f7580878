"""Trains `impulse_response` on ecg-pcg."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from sklearn.neural_network import MLPRegressor

from dsp.features.impulse_response import lpc
from dsp.signals import FloatArray
from models.artefacts.arrays import pack_arrays
from models.artefacts.cards import Card, Figure, save_model
from models.artefacts.whitening import Whitening
from models.method import Verdict
from models.methods.impulse_response import ImpulseResponse, response_of
from models.training.datasets import SEED
from models.training.metrics import auc
from models.training.papers import ecg_pcg
from models.training.papers.cases import (
    Artefacts,
    Case,
    built,
    folds_of,
    held_out_verdicts,
    measured,
    pick,
)
from models.training.papers.figures import (
    PATIENT_WISE,
    draws_figure,
    is_right,
    referral_figure,
    screening_figures,
)
from models.training.papers.network import (
    agreement_figure,
    fit_balanced,
    fit_whitening,
    perceptron_to_int8,
)
from models.training.windows import STAGE_MODELS

AFTER = STAGE_MODELS
NAME = ImpulseResponse.name

# The paper gives none of these. Each training set chooses among them by folds of its own.
LPC_ORDERS = (4, 8, 16)
WEIGHT_DECAYS = (0.3, 3.0)
CHOOSING_FOLDS = 3
HIDDEN_UNITS = 10
MOST_STEPS = 200


class Trained(NamedTuple):
    whitening: Whitening
    network: Any
    inputs: FloatArray

    def artefacts(self) -> Artefacts:
        network = {f"{NAME}.tflite": perceptron_to_int8(self.network, self.inputs)}
        return pack_arrays(NAME, **asdict(self.whitening)) | network


def train_folds() -> tuple[list[Case], list[Verdict]]:
    cases = measured(ecg_pcg.ecg_pcg_cases(), response_of)
    return cases, held_out_verdicts(ImpulseResponse, fit, cases)


def train() -> None:
    cases, verdicts = train_folds()
    figures = screening_figures(PATIENT_WISE, cases, verdicts)
    trained = _choose_and_train(cases)
    artefacts = trained.artefacts()
    method = built(ImpulseResponse, artefacts)
    card = Card(
        name=NAME,
        purpose="Normal or abnormal, from the response that turns the ECG into the sound's "
        "envelope (Phanphaisarn et al. 2011).",
        inputs="ECG and heart sound recorded together, at least 5 s.",
        training_data=ecg_pcg.TRAINING_DATA,
        patient_wise_auc=figures[0].value,
        figures=[
            *figures,
            _midway_figure(cases, verdicts),
            *_paper_figures(cases),
            agreement_figure(method, trained.network.predict, cases, lambda v: v.label),
            # Few outputs lie near the published threshold, so agreement there is easy.
            agreement_figure(
                method, trained.network.predict, cases, _is_midway_normal, ", cut at 0.5"
            ),
        ],
        limits=[
            "At the published threshold of 0.9 it calls nearly every healthy heart abnormal.",
            "The envelope's cut-off and the division's floor were chosen on four fifths of the "
            "patients who are scored.",
            *ecg_pcg.LIMITS,
        ],
        parameters={"lpc_order": trained.inputs.shape[1], "weight_decay": trained.network.alpha},
    )
    save_model(card, artefacts)


def fit(cases: list[Case]) -> Artefacts:
    return _choose_and_train(cases).artefacts()


def _choose_and_train(cases: Sequence[Case]) -> Trained:
    usable = [case for case in cases if case.measurements]
    folds = folds_of(usable, CHOOSING_FOLDS)

    def held_out_auc(setting: tuple[int, float]) -> float:
        areas = []
        for fold in range(CHOOSING_FOLDS):
            whitening, network, _ = _train(pick(usable, folds != fold), *setting)
            rows, normal = _rows(pick(usable, folds == fold), setting[0])
            areas.append(auc(normal, network.predict(whitening(rows))))
        return float(np.mean(areas))

    return _train(usable, *max(product(LPC_ORDERS, WEIGHT_DECAYS), key=held_out_auc))


def _train(cases: Sequence[Case], order: int, weight_decay: float) -> Trained:
    rows, normal = _rows(cases, order)
    whitening = fit_whitening(rows)
    network = MLPRegressor(
        hidden_layer_sizes=(HIDDEN_UNITS,),
        activation="tanh",
        solver="lbfgs",
        alpha=weight_decay,
        max_iter=MOST_STEPS,
        random_state=SEED,
    )
    return Trained(whitening, fit_balanced(network, whitening(rows), normal), whitening(rows))


def _rows(cases: Sequence[Case], order: int) -> tuple[FloatArray, list[bool]]:
    """The LPC of every window, and whether its heart is normal."""
    rows = [lpc(m.impulse_response, order) for case in cases for m in case.measurements]
    return np.array(rows), [not case.abnormal for case in cases for _ in case.measurements]


def _is_midway_normal(verdict: Verdict) -> bool:
    return verdict.features.get("network_output", 0.0) > 0.5


def _midway_figure(cases: Sequence[Case], verdicts: Sequence[Verdict]) -> Figure:
    known = [verdict.label != "unknown" for verdict in verdicts]
    judged = pick(cases, known)
    referred = np.array([not _is_midway_normal(verdict) for verdict in verdicts])[known]
    protocol = f"{PATIENT_WISE}; those judged; not the shipped threshold"
    return referral_figure("balanced accuracy, cut at 0.5", protocol, judged, referred)


def _paper_figures(cases: Sequence[Case]) -> list[Figure]:
    right = np.array(
        [
            list(map(is_right, *study))
            for study in ecg_pcg.small_studies(ImpulseResponse, fit, cases)
        ]
    )
    normal, abnormal = np.hsplit(right, 2)
    return [
        draws_figure(
            f"paper's protocol: {name}",
            ecg_pcg.PAPER_PROTOCOL,
            part.mean(axis=1).tolist(),
            part.shape[1],
            published,
        )
        for name, part, published in (
            ("accuracy", right, 35 / 40),
            ("normal called normal", normal, 18 / 20),
            ("abnormal called abnormal", abnormal, 17 / 20),
        )
    ]
