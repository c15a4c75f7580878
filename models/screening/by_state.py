"""What the four repaired methods share: from a window's features to a verdict."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.signals import FloatArray
from models.artefacts.arrays import load_arrays
from models.artefacts.cards import load_card
from models.artefacts.whitening import UNLIKE_TRAINING
from models.method import Inputs, SignalWindow, Verdict, Window
from models.screening.auscultation import MASKED, Auscultation, Calibration, highest_spot
from models.screening.window_cycles import UnusableSignalError


@dataclass(frozen=True)
class Regression:
    """A logistic regression, to which a missing feature is an average one."""

    centre: FloatArray
    spread: FloatArray
    weights: FloatArray
    farthest: FloatArray  # From the centre, in spreads. Features beyond it are foreign.

    def standard(self, features: FloatArray) -> FloatArray:
        return np.nan_to_num((features - self.centre) / self.spread)


class ByState(ABC):
    name: str
    feature_names: Sequence[str]
    refer_labels: tuple[str, ...] = ("abnormal",)
    needs_ecg = False

    def __init__(self) -> None:
        self._regression = Regression(**load_arrays(self.name))
        self._calibration = Calibration.of(load_card(self.name))

    @staticmethod
    @abstractmethod
    def features_of(window: SignalWindow, heard: Auscultation) -> FloatArray:
        """Raises UnusableSignalError."""

    def judge(self, window: Window) -> Verdict | None:
        if not isinstance(window, SignalWindow) or window.pcg is None:
            return None
        if self.needs_ecg and window.ecg_mv is None:
            return None
        try:
            heard = Auscultation.of(window)
            standard = self._regression.standard(self.features_of(window, heard))
        except UnusableSignalError as error:
            return Verdict.unknown(str(error))
        if np.linalg.norm(standard) > self._regression.farthest:
            return Verdict.unknown(UNLIKE_TRAINING)
        score = float(self._calibration.score(standard @ self._regression.weights))
        verdict = self._verdict(score, window.spot)
        return Verdict.unknown(MASKED) if verdict.label == "normal" and heard.masked else verdict

    def inputs(self, window: Window) -> Inputs:
        if (
            not isinstance(window, SignalWindow)
            or window.pcg is None
            or (self.needs_ecg and window.ecg_mv is None)
        ):
            return None
        features = self.features_of(window, Auscultation.of(window)).tolist()
        return dict(zip(self.feature_names, features, strict=True))

    def summarise(self, verdicts: Sequence[Verdict]) -> Verdict:
        """Each spot's windows are averaged, and the spot with the highest score stands."""
        return self._verdict(*highest_spot(verdicts))

    def _verdict(self, score: float, spot: str | None) -> Verdict:
        label = "abnormal" if score >= self._calibration.threshold else "normal"
        return Verdict(label, score, features={"spot": spot})
