"""Adults with and without valve disease on echo. They set one threshold, and train no weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from dsp.signals import FloatArray
from models.method import SignalWindow
from models.methods.murmur import Murmur
from models.screening.auscultation import Auscultation
from models.screening.window_cycles import UnusableSignalError
from models.training.datasets import read_index
from models.training.windows import windows_of

DATASET = "pcg-valves"
CREDIT = "BUET Multi-disease Heart Sound Dataset (Ali et al. 2024)"
LESIONS = ("AS", "AR", "MR", "MS")


@dataclass(frozen=True)
class Adult:
    patient: str
    lesions: tuple[str, ...]
    abnormal: bool
    spots: list[list[SignalWindow]]


def adults() -> list[Adult]:
    found: dict[str, Adult] = {}
    for row in read_index(DATASET):
        lesions = tuple(lesion for lesion in LESIONS if row[lesion] == "1")
        adult = Adult(row["patient"], lesions, row["abnormal"] == "1", [])
        windows = windows_of(DATASET, row["record"])
        spot = [replace(window, spot=row["spot"], age="adult") for window in windows]
        found.setdefault(adult.patient, adult).spots.append(spot)
    return list(found.values())


def highest_scores(murmur: Murmur, patients: Sequence[Adult]) -> FloatArray:
    """That of each patient's highest spot, whatever the threshold; 0 if none could be heard."""
    highest = []
    for adult in patients:
        spots = [[score for w in spot if (score := _score(murmur, w))] for spot in adult.spots]
        highest.append(max((fmean(scores) for scores in spots if scores), default=0.0))
    return np.array(highest)


def _score(murmur: Murmur, window: SignalWindow) -> float | None:
    try:
        return float(murmur.calibration.score(murmur.logit(Auscultation.of(window))))
    except UnusableSignalError:
        return None


def fit_threshold(scores: FloatArray, abnormal: NDArray[np.bool_]) -> float:
    """Halfway between the two scores that part the patients with the best balanced accuracy."""
    ordered = logit(np.unique(scores.clip(1e-4, 1 - 1e-4)))
    cuts = expit((ordered[1:] + ordered[:-1]) / 2)
    refers = scores >= cuts[:, None]
    merit = refers[:, abnormal].mean(axis=1) - refers[:, ~abnormal].mean(axis=1)
    return round(float(cuts[merit.argmax()]), 4)


def left_out_thresholds(scores: FloatArray, abnormal: NDArray[np.bool_]) -> FloatArray:
    """For each patient, the threshold that the others give."""
    others = ~np.eye(len(scores), dtype=bool)
    return np.array([fit_threshold(scores[rest], abnormal[rest]) for rest in others])
