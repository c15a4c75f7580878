"""The logistic function, without the time and memory that importing scipy.special takes."""

from typing import Any

import numpy as np


def expit(logit: Any) -> Any:
    return np.exp(-np.logaddexp(0, -logit))
