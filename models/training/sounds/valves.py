"""Adults with and without valve disease on echo. They set one threshold, and train no weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from dsp.signals import FloatArray
from models.method import SignalWindow
from models.methods.murmur import Murmur
from models.screening.auscultation import least_clearing, log_odds, together
from models.training.datasets import read_index
from models.training.verdicts import summary
from models.training.windows import windows_of

DATASET = "pcg-valves"
CREDIT = "BUET Multi-disease Heart Sound Dataset (Ali et al. 2024)"
LESIONS = ("AS", "AR", "MR", "MS")
REFERRED_SHARE = 0.89  # Leaves room for 85 % on other patients.
SURE = 20.0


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


def pooled(murmur: Murmur, patients: Sequence[Adult]) -> FloatArray:
    """The log odds of each patient's spots together, and a very high one for a plain murmur."""
    found = []
    for adult in patients:
        said = [summary(murmur, map(murmur.judge, spot)) for spot in adult.spots]
        scores = [verdict.score for verdict in said if verdict.score is not None]
        is_plain = max(scores, default=0) >= murmur.calibration.threshold
        both = together(log_odds(v.score) - v.features["discount"] for v in said if v.score)
        found.append(SURE + log_odds(max(scores)) if is_plain else -SURE if both is None else both)
    return np.array(found)


def fit_threshold(pooled_log_odds: FloatArray, abnormal: NDArray[np.bool_]) -> float:
    """The highest that refers the wanted share, unless that would refer too many of the healthy.

    Their healthy never lower it: this stethoscope is quieter than most.
    """
    keen = np.quantile(pooled_log_odds[abnormal], 1 - REFERRED_SHARE)
    return round(float(expit(max(keen, least_clearing(pooled_log_odds[~abnormal])))), 4)


def left_out_thresholds(scores: FloatArray, abnormal: NDArray[np.bool_]) -> FloatArray:
    """For each patient, the threshold that the others give."""
    others = ~np.eye(len(scores), dtype=bool)
    return np.array([fit_threshold(scores[rest], abnormal[rest]) for rest in others])
