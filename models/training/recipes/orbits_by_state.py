"""Trains `orbits_by_state`."""

from models.methods.orbits_by_state import OrbitsByState
from models.training.sounds.by_state import CHILDREN, train_by_state
from models.training.windows import STAGE_MODELS

AFTER = STAGE_MODELS
METHOD, TASK = OrbitsByState, CHILDREN


def train() -> None:
    train_by_state(
        METHOD,
        TASK,
        purpose="Whether a murmur is audible, from the orbits of the sound in each state.",
        inputs="5 to 12 s of heart sound.",
    )
