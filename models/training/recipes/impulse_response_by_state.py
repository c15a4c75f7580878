"""Trains `impulse_response_by_state`."""

from models.methods.impulse_response_by_state import ImpulseResponseByState
from models.training.sounds.by_state import BOTH_SIGNALS, train_by_state
from models.training.windows import STAGE_MODELS

AFTER = STAGE_MODELS
METHOD, TASK = ImpulseResponseByState, BOTH_SIGNALS


def train() -> None:
    train_by_state(
        METHOD,
        TASK,
        purpose="Normal or abnormal, from the sound's response to the QRS complex in each state.",
        inputs="5 to 12 s of ECG and heart sound.",
    )
