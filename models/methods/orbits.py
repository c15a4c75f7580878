"""`orbits`: the median count of orbits per beat, into 3-nearest-neighbours for the spot.

After Oliveira et al. 2016, less its thinning of near points, which is only for speed. The counts
are small whole numbers, so neighbours tie: every training recording as near as the third votes,
each class has the same total weight, and an even vote refers. With no spot set, all are pooled.
"""

from collections.abc import Sequence
from statistics import median

import numpy as np

from dsp.features.orbits import STEP_S, count_orbits, envelogram, trajectory
from dsp.signals import PCG_RATE_HZ, FloatArray
from models.artefacts.arrays import load_arrays
from models.artefacts.whitening import UNLIKE_TRAINING
from models.method import Inputs, SignalWindow, Verdict, Window
from models.screening.window_cycles import UnusableSignalError, pieces, sound_cycles, usable_pcg

NEIGHBOURS = 3
POOLED = "pooled"  # Stands for the spot when none is configured.
MOST_ORBITS_FROM_TRAINING = 3  # Farther than this from every recording, no neighbour is near.


def trajectories_of(window: SignalWindow) -> list[FloatArray]:
    """Rows of (x, y) for each beat. Raises UnusableSignalError."""
    spans = sound_cycles(window)
    beats = pieces(envelogram(usable_pcg(window), PCG_RATE_HZ), 1 / STEP_S, spans)
    if not any(beat.any() for beat in beats):
        raise UnusableSignalError("the microphone is silent")
    return [trajectory(beat) for beat in beats]


def orbits_of(window: SignalWindow) -> tuple[float, str | None]:
    """The median count, and the spot where it was heard. Raises UnusableSignalError."""
    return float(median(map(count_orbits, trajectories_of(window)))), window.spot


def abnormal_vote(neighbours: FloatArray, orbits: float) -> float:
    """The abnormal share of the vote. `neighbours` has a row (orbits, abnormal) per recording."""
    distances, abnormal = np.abs(neighbours[:, 0] - orbits), neighbours[:, 1] == 1
    near = distances <= np.sort(distances)[NEIGHBOURS - 1]
    for_abnormal, for_normal = near[abnormal].mean(), near[~abnormal].mean()
    return float(for_abnormal / (for_abnormal + for_normal))


class Orbits:
    name = "orbits"
    refer_labels: tuple[str, ...] = ("abnormal",)

    def __init__(self) -> None:
        self._neighbours = load_arrays(self.name)

    def judge(self, window: Window) -> Verdict | None:
        if not isinstance(window, SignalWindow) or window.pcg is None:
            return None
        try:
            return self.decide(orbits_of(window))
        except UnusableSignalError as error:
            return Verdict.unknown(str(error))

    def decide(self, heard: tuple[float, str | None]) -> Verdict:
        orbits, spot = heard
        if np.abs(self._neighbours[POOLED][:, 0] - orbits).min() > MOST_ORBITS_FROM_TRAINING:
            return Verdict.unknown(UNLIKE_TRAINING)
        return self._verdict(orbits, spot if spot and spot in self._neighbours else POOLED)

    def inputs(self, window: Window) -> Inputs:
        if not isinstance(window, SignalWindow) or window.pcg is None:
            return None
        return {"orbits": orbits_of(window)[0]}

    def summarise(self, verdicts: Sequence[Verdict]) -> Verdict:
        """Each spot's windows are judged together, and the most abnormal spot stands."""
        counts: dict[str, list[float]] = {}
        for verdict in verdicts:
            counts.setdefault(verdict.features["spot"], []).append(verdict.features["orbits"])
        by_spot = [self._verdict(median(orbits), spot) for spot, orbits in counts.items()]
        return max(by_spot, key=lambda verdict: verdict.score or 0.0)

    def _verdict(self, orbits: float, spot: str) -> Verdict:
        score = abnormal_vote(self._neighbours[spot], orbits)
        label = "abnormal" if score >= 0.5 else "normal"
        return Verdict(label, score, features={"orbits": orbits, "spot": spot})


METHOD = Orbits
