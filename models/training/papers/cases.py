"""Labelled recordings as a method measures them, and their verdicts from held-out models."""

import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.artefacts.cards import Card, save_model
from models.method import SignalWindow, Verdict
from models.screening.window_cycles import UnusableSignalError
from models.training.datasets import models_from, patient_folds
from models.training.folds import fold_folder
from models.training.verdicts import summary
from models.training.windows import windows_of

FOLDS = 5

Artefacts = dict[str, bytes]


@dataclass(frozen=True)
class Case:
    """One recording. `label` is "normal", or names what is wrong."""

    dataset: str
    record: str
    patient: str
    label: str
    group: str  # The site, or the spot on the chest.
    spot: str | None = None
    measurements: tuple[Any, ...] = ()  # One for each usable window.

    @property
    def abnormal(self) -> bool:
        return self.label != "normal"

    def windows(self) -> list[SignalWindow]:
        return [replace(window, spot=self.spot) for window in windows_of(self.dataset, self.record)]


def measured(cases: Iterable[Case], measure: Callable[[SignalWindow], Any]) -> list[Case]:
    result = []
    for case in cases:
        measurements = []
        for window in case.windows():
            with suppress(UnusableSignalError):
                measurements.append(measure(window))
        result.append(replace(case, measurements=tuple(measurements)))
    return result


def verdicts_of(method: Any, cases: Sequence[Case]) -> list[Verdict]:
    return [summary(method, map(method.decide, case.measurements)) for case in cases]


def built(method_class: Any, artefacts: Artefacts, folder: Path | None = None) -> Any:
    """The method as the device would load these artefacts, which are kept if given a folder."""
    card = Card(
        name=method_class.name,
        purpose="Scores the patients that it did not train on.",
        inputs="As the shipped model.",
        training_data="Part of the shipped model's.",
        patient_wise_auc=None,
        figures=[],
        limits=[],
    )
    with tempfile.TemporaryDirectory() as temporary:
        folder = folder or Path(temporary)
        save_model(card, artefacts, folder)
        with models_from(folder):
            return method_class()


def folds_of(cases: Sequence[Case], count: int = FOLDS) -> NDArray[np.int64]:
    return patient_folds([case.patient for case in cases], count, [case.label for case in cases])


def pick(cases: Sequence[Case], chosen: Iterable[Any]) -> list[Case]:
    return [case for case, keep in zip(cases, chosen, strict=True) if keep]


def held_out_verdicts(
    method_class: Any, fit: Callable[[list[Case]], Artefacts], cases: Sequence[Case]
) -> list[Verdict]:
    """Judge each case with a model that never saw its patient, and keep those models."""
    folds = folds_of(cases)
    methods = []
    for fold in range(FOLDS):
        folder = fold_folder(method_class.name, fold)
        methods.append(built(method_class, fit(pick(cases, folds != fold)), folder))
    return [verdicts_of(methods[fold], [case])[0] for case, fold in zip(cases, folds, strict=True)]


def draw(cases: Sequence[Case], count: int, random: np.random.Generator) -> list[Case]:
    """Usable recordings at random, with no regard to the patient, as the papers take them."""
    usable = [case for case in cases if case.measurements]
    return [usable[index] for index in random.permutation(len(usable))[:count]]
