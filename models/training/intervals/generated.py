"""Series whose nature is known, scaled to look like beat intervals."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter
from scipy.stats import binomtest

from dsp.intervals.dvv import SURROGATES
from dsp.signals import FloatArray
from models.artefacts.cards import Figure
from models.screening.beat_schedule import DVV_INTERVALS, DVV_LEAST_INTERVALS

SETTLING = 300  # Samples dropped while a process forgets its start.
LENGTHS = (DVV_LEAST_INTERVALS, DVV_INTERVALS)

Process = Callable[[int, np.random.Generator], FloatArray]


def _autoregressive(*coefficients: float) -> Process:
    denominator = [1, *(-each for each in coefficients)]
    return lambda count, rng: lfilter([1], denominator, rng.normal(size=count))


def _skewed(count: int, rng: np.random.Generator) -> FloatArray:
    """Linear, seen through a curved but monotonic observation."""
    return np.exp(0.3 * _autoregressive(0.7)(count, rng))


def _henon(count: int, rng: np.random.Generator) -> FloatArray:
    series = list(rng.uniform(0, 0.1, 2))
    while len(series) < count:
        series.append(1 - 1.4 * series[-1] ** 2 + 0.3 * series[-2])
    return np.array(series)


def _noisy_henon(count: int, rng: np.random.Generator) -> FloatArray:
    series = _henon(count, rng)
    return series + rng.normal(0, 0.3 * series.std(), count)


KINDS: dict[str, tuple[Process, ...]] = {
    "linear": (
        _autoregressive(),
        _autoregressive(0.95),
        _autoregressive(1.2, -0.6),
        _autoregressive(1.79, -1.85, 1.27, -0.41),
        _skewed,
    ),
    "Hénon": (_henon,),
    "noisy Hénon": (_noisy_henon,),
}


def generated_intervals(process: Process, count: int, rng: np.random.Generator) -> FloatArray:
    """Intervals of 0.8 ± 0.05 s on a clock of 250 Hz."""
    series = process(count + SETTLING, rng)[SETTLING:]
    return np.round(250 * (0.8 + 0.05 * (series - series.mean()) / series.std())) / 250


def nonlinear_shares(
    label_of: Callable[[FloatArray], str], per_process: int, seed: int
) -> list[Figure]:
    """How often each kind of series is called nonlinear. Half are of the shortest length."""
    rng = np.random.default_rng(seed)
    figures = []
    for kind, processes in KINDS.items():
        called = [
            label_of(generated_intervals(process, LENGTHS[index % 2], rng)) == "nonlinear"
            for process in processes
            for index in range(per_process * (2 if len(processes) == 1 else 1))
        ]
        low, high = binomtest(sum(called), len(called)).proportion_ci()
        figures.append(
            Figure(
                name=f"{kind} series called nonlinear",
                protocol="generated series of 500 and 1,000 intervals; n counts series",
                value=round(sum(called) / len(called), 4),
                n=len(called),
                interval_95=(round(low, 4), round(high, 4)),
                baseline=round(1 / (SURROGATES + 1), 4),
                baseline_name="chance",
            )
        )
    return figures
