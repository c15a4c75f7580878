"""`phase_space_by_state`: where each state lies in the portraits of the sound and of the ECG.

The published distance from a normal portrait has no direction, and its Δs is too small to count.
"""

import numpy as np

from dsp.features.by_state import (
    NO_ECG_PORTRAIT,
    PORTRAIT_NAMES,
    ecg_portrait_by_state,
    sound_portrait_by_state,
)
from dsp.signals import FloatArray
from models.method import SignalWindow
from models.screening.auscultation import Auscultation
from models.screening.by_state import ByState


class PhaseSpaceByState(ByState):
    name = "phase_space_by_state"
    feature_names = PORTRAIT_NAMES

    @staticmethod
    def features_of(window: SignalWindow, heard: Auscultation) -> FloatArray:
        ecg = NO_ECG_PORTRAIT
        if window.ecg_mv is not None and not window.ecg_problem:
            ecg = ecg_portrait_by_state(window.ecg_mv, heard.cycles)
        return np.r_[sound_portrait_by_state(heard.envelopes, heard.cycles), ecg]


METHOD = PhaseSpaceByState
