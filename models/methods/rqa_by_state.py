"""`rqa_by_state`: the recurrence features of `rqa`, for each state, against diastole's quiet.

The published threshold follows the loudness of the piece, so a murmur and a hiss recur alike.
"""

from dsp.features.by_state import RECURRENCE_NAMES, recurrence_by_state
from dsp.signals import FloatArray
from models.method import SignalWindow
from models.screening.auscultation import Auscultation
from models.screening.by_state import ByState


class RqaByState(ByState):
    name = "rqa_by_state"
    feature_names = RECURRENCE_NAMES

    @staticmethod
    def features_of(window: SignalWindow, heard: Auscultation) -> FloatArray:
        return recurrence_by_state(heard.sound, heard.cycles)


METHOD = RqaByState
