"""Trains `phase_space_by_state`."""

from models.methods.phase_space_by_state import PhaseSpaceByState
from models.training.sounds.by_state import BOTH_SIGNALS, train_by_state
from models.training.windows import STAGE_MODELS

AFTER = STAGE_MODELS
METHOD, TASK = PhaseSpaceByState, BOTH_SIGNALS


def train() -> None:
    train_by_state(
        METHOD,
        TASK,
        purpose="Normal or abnormal, from the phase portraits of sound and ECG in each state.",
        inputs="5 to 12 s of heart sound, with the ECG if there is one.",
    )
