"""`orbits_by_state`: the width and number of the orbits in each state, on a sharper envelogram.

The published vectors span 100 ms, which smears each sound over systole, and a count ignores size.
"""

from dsp.features.by_state import ORBIT_NAMES, orbits_by_state
from dsp.signals import FloatArray
from models.method import SignalWindow
from models.screening.auscultation import Auscultation
from models.screening.by_state import ByState


class OrbitsByState(ByState):
    name = "orbits_by_state"
    feature_names = ORBIT_NAMES

    @staticmethod
    def features_of(window: SignalWindow, heard: Auscultation) -> FloatArray:
        return orbits_by_state(heard.sound, heard.cycles)


METHOD = OrbitsByState
