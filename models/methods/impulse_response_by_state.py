"""`impulse_response_by_state`: how loud and how late the sound answers the QRS, state by state.

Dividing by the whole ECG mixes the T wave into the response, and LPC drops when things happen.
"""

from dsp.features.by_state import RESPONSE_NAMES, response_by_state
from dsp.signals import ECG_RATE_HZ, PCG_RATE_HZ, FloatArray
from models.method import SignalWindow
from models.screening.auscultation import Auscultation
from models.screening.by_state import ByState
from models.screening.window_cycles import LEAD_IN, beat_cycles, ecg_cycle, usable_ecg


class ImpulseResponseByState(ByState):
    name = "impulse_response_by_state"
    feature_names = RESPONSE_NAMES
    needs_ecg = True

    @staticmethod
    def features_of(window: SignalWindow, heard: Auscultation) -> FloatArray:
        ecg_mv = usable_ecg(window)
        beats = beat_cycles(window, (ecg_mv, ECG_RATE_HZ), (heard.sound, PCG_RATE_HZ))
        typical = ecg_cycle(ecg_mv, beats)
        return response_by_state(heard.envelopes, heard.cycles, typical, beats, LEAD_IN)


METHOD = ImpulseResponseByState
