"""What `murmur` and `heart_screen` share: a window's cycles, and the way to a verdict."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from scipy.special import expit

from dsp.pcg.cycles import Cycle, good_cycles
from dsp.pcg.portrait import cycle_levels, prominence_db
from dsp.pcg.spikes import remove_spikes
from dsp.signals import PCG_RATE_HZ, FloatArray
from models.method import SignalWindow
from models.window_cycles import FEWEST_CYCLES, UnusableSignalError, usable_pcg

LEAST_PROMINENCE_DB = 9.0  # Under a louder background, most annotated murmurs were missed.
TOO_FEW_CYCLES = "too few clean heartbeats: hold the stethoscope still and listen again"
MASKED = "the background could hide a murmur: ask for quiet, press firmly and listen again"


@dataclass(frozen=True)
class Auscultation:
    cycles: list[Cycle]
    levels: FloatArray  # By cycle, part and band.

    @staticmethod
    @lru_cache(maxsize=1)  # Both methods ask in turn.
    def of(window: SignalWindow) -> "Auscultation":
        """Raises UnusableSignalError."""
        sound = remove_spikes(usable_pcg(window), PCG_RATE_HZ)
        cycles = good_cycles(sound, PCG_RATE_HZ, window.sounds, window.start_t)
        if len(cycles) < FEWEST_CYCLES:
            raise UnusableSignalError(TOO_FEW_CYCLES)
        return Auscultation(cycles, cycle_levels(sound, cycles))

    @property
    def masked(self) -> bool:
        """Whether hearing nothing would prove nothing."""
        return prominence_db(self.levels) < LEAST_PROMINENCE_DB


@dataclass(frozen=True)
class Calibration:
    """Turns a model's output into a probability at even prior odds, and says where to refer."""

    slope: float
    offset: float
    threshold: float

    def score(self, logit: Any) -> Any:
        return expit(self.slope * logit + self.offset)
