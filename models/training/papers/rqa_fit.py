"""Fits the two stages of `rqa` to adult heart sounds."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neural_network import MLPClassifier

from dsp.signals import FloatArray
from models.artefacts.arrays import pack_arrays
from models.artefacts.whitening import Whitening
from models.methods.rqa import Rqa
from models.training.datasets import SEED, read_index
from models.training.papers.cases import Artefacts, Case
from models.training.papers.fuzzy_clusters import fuzzy_c_means
from models.training.papers.network import fit_balanced, fit_whitening, perceptron_to_int8

NAME = Rqa.name
CLASSES = ("normal", "cad", "mvp")  # Other diagnoses are scored but never trained on.
HIDDEN_UNITS = 44
WEIGHT_DECAY = 1.0  # 529 weights learn from about 300 recordings.
MOST_STEPS = 200


class Screen(NamedTuple):
    """The first stage: normal or abnormal."""

    whitening: Whitening
    fisher: FloatArray
    clusters: FloatArray

    def artefacts(self) -> Artefacts:
        return pack_arrays(
            NAME, fisher=self.fisher, clusters=self.clusters, **asdict(self.whitening)
        )


class Network(NamedTuple):
    """The second stage: CAD or MVP."""

    perceptron: Any
    inputs: FloatArray

    def artefacts(self) -> Artefacts:
        return {f"{NAME}.tflite": perceptron_to_int8(self.perceptron, self.inputs)}

    def mvp_over_cad(self, inputs: FloatArray) -> FloatArray:
        return self.perceptron.predict_proba(inputs)[:, 1]


def adult_cases() -> list[Case]:
    return [
        Case(dataset, row["record"], row["patient"], row["diagnosis"].lower(), row["site"])
        for dataset in ("ecg-pcg", "pcg-adult")
        for row in read_index(dataset)
    ]


def fit(cases: list[Case]) -> Artefacts:
    screen = fit_screen(cases)
    return screen.artefacts() | fit_network(cases, screen.whitening).artefacts()


def fit_screen(cases: Sequence[Case]) -> Screen:
    rows, labels = _rows(cases, CLASSES)
    whitening = fit_whitening(rows)
    discriminant = LinearDiscriminantAnalysis().fit(rows, labels)
    points = (rows - whitening.centre) @ discriminant.scalings_
    abnormal = (labels != "normal").astype(int)
    # The paper evens the two sides by leaving normal recordings out; weights do it with them all.
    weights = 1 / np.bincount(abnormal)[abnormal]
    means = np.array([points[abnormal == side].mean(axis=0) for side in (0, 1)])
    return Screen(whitening, discriminant.scalings_, fuzzy_c_means(points, weights, means))


def fit_network(cases: Sequence[Case], whitening: Whitening) -> Network:
    rows, labels = _rows(cases, ("cad", "mvp"))
    perceptron = MLPClassifier(
        hidden_layer_sizes=(HIDDEN_UNITS,),
        activation="tanh",
        solver="lbfgs",
        alpha=WEIGHT_DECAY,
        max_iter=MOST_STEPS,
        random_state=SEED,
    )
    # Normal recordings reach the network too, so they help to set its int8 ranges.
    inputs = whitening(_rows(cases, CLASSES)[0])
    return Network(fit_balanced(perceptron, whitening(rows), labels == "mvp"), inputs)


def _rows(cases: Sequence[Case], labels: Sequence[str]) -> tuple[FloatArray, Any]:
    chosen = [case for case in cases if case.measurements and case.label in labels]
    rows = np.array([np.mean(case.measurements, axis=0) for case in chosen])
    return rows, np.array([case.label for case in chosen])
