"""What is known of the breathing at the end of a tick."""

from dataclasses import dataclass
from typing import Literal

BreathingSource = Literal["impedance", "ecg"]


@dataclass(frozen=True, slots=True)
class Breathing:
    per_min: float | None = None
    source: BreathingSource | None = None  # Of that rate.
    # The rest comes from impedance alone.
    still_since_t: float = 0.0
    still_s: float = 0.0  # Readable time without a breath.
    breaths_in_a_row: int = 0
    lost_s: float = 0.0  # For so long, a signal that was there has been missing.


UNKNOWN_BREATHING = Breathing()
