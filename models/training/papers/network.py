"""Networks with one tanh layer: their inputs, their training and their int8 form."""

import warnings
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from dsp.signals import FloatArray
from models.artefacts.cards import Figure
from models.artefacts.whitening import Whitening
from models.training.papers.cases import Case, verdicts_of
from models.training.quantise import to_int8
from models.training.verdicts import share_figure

FOREIGN_MARGIN = 1.5  # Times the distance of the farthest training row.
LEAST_VARIANCE = 1e-4  # Of a standardised feature; a direction with less is not blown up.


def fit_whitening(rows: FloatArray) -> Whitening:
    centre, spread = rows.mean(axis=0), rows.std(axis=0)
    variances, axes = np.linalg.eigh(np.corrcoef(rows, rowvar=False))
    rotation = (axes / np.sqrt(variances + LEAST_VARIANCE)) @ axes.T / spread[:, None]
    farthest = np.linalg.norm((rows - centre) @ rotation, axis=1).max()
    return Whitening(centre, rotation, np.array(FOREIGN_MARGIN * farthest))


def fit_balanced(network: Any, inputs: FloatArray, targets: ArrayLike) -> Any:
    """Fit a scikit-learn perceptron with the two classes weighing the same, as in the papers."""
    classes = np.asarray(targets, dtype=int)
    weights = len(classes) / (2 * np.bincount(classes)[classes])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The step limit is early stopping.
        return network.fit(inputs, classes, sample_weight=weights)


def perceptron_to_int8(network: Any, inputs: FloatArray) -> bytes:
    import keras

    keras.utils.clear_session()  # Layer names go into the file, and would count upwards.
    last_activation = "sigmoid" if network.out_activation_ == "logistic" else None
    model = keras.Sequential(
        [
            keras.Input(inputs.shape[1:]),
            keras.layers.Dense(len(network.intercepts_[0]), "tanh"),
            keras.layers.Dense(1, last_activation),
        ]
    )
    layers = zip(network.coefs_, network.intercepts_, strict=True)
    model.set_weights([array for layer in layers for array in layer])
    return to_int8(model, inputs)


def agreement_figure(
    method: Any,
    float_network: Callable[[FloatArray], FloatArray],
    cases: Sequence[Case],
    answer: Callable[[Any], Any],
    qualifier: str = "",
) -> Figure:
    """How often `answer(verdict)` stays the same with the float network in the int8 one's place."""
    original = copy(method)
    original.network = float_network
    both = zip(cases, verdicts_of(method, cases), verdicts_of(original, cases), strict=True)
    judged = [(case, answer(a) == answer(b)) for case, a, b in both if a.label != "unknown"]
    return share_figure(
        f"int8 agrees with float{qualifier}",
        "the shipped network and its float original, on every recording judged",
        [case for case, _ in judged],
        [same for _, same in judged],
    )
