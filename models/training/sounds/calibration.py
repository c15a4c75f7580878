"""Fits a screen's calibration and operating point to its out-of-fold outputs."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

from dsp.signals import FloatArray
from models.screening.auscultation import Calibration


def fit_calibration(
    logits: FloatArray,
    positive: NDArray[np.bool_],
    units: NDArray[np.str_],
    pool: Callable[[FloatArray], Any],
    specificity: float,
) -> dict[str, float]:
    """Platt scaling, and the threshold that clears a share of the healthy units.

    A unit is what gets one verdict, a visit or a record; `pool` makes its score from its rows'.
    """
    platt = LogisticRegression(class_weight="balanced").fit(logits[:, None], positive)
    slope, offset = round(float(platt.coef_[0, 0]), 4), round(float(platt.intercept_[0]), 4)
    scores = Calibration(slope, offset, threshold=0).score(logits)
    healthy = [pool(scores[units == unit]) for unit in np.unique(units[~positive])]
    return asdict(Calibration(slope, offset, round(float(np.quantile(healthy, specificity)), 4)))
