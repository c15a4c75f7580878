"""Trains `rqa_by_state`."""

from models.methods.rqa_by_state import RqaByState
from models.training.sounds.by_state import CHILDREN, train_by_state
from models.training.windows import STAGE_MODELS

AFTER = STAGE_MODELS
METHOD, TASK = RqaByState, CHILDREN


def train() -> None:
    train_by_state(
        METHOD,
        TASK,
        purpose="Whether a murmur is audible, from the recurrence of the sound in each state.",
        inputs="5 to 12 s of heart sound.",
    )
