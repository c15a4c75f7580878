"""What the screens of the sound share: a window's cycles, and the way to a verdict."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from statistics import fmean
from typing import Any

from dsp.features.states import band_envelopes
from dsp.pcg.cycles import Cycle, good_cycles
from dsp.pcg.portrait import clearance_db, cycle_levels, prominence_db
from dsp.pcg.spikes import remove_spikes
from dsp.signals import PCG_RATE_HZ, FloatArray
from models.artefacts.cards import LEAST_HEALTHY_CLEARED, Card
from models.artefacts.logistic import expit
from models.method import SignalWindow, Verdict
from models.screening.window_cycles import FEWEST_CYCLES, UnusableSignalError, usable_pcg

# Under a louder background, most annotated murmurs were missed.
LEAST_PROMINENCE_DB, LEAST_CLEARANCE_DB = 7.0, 13.0
ADULT_CLEARANCE_DB = 15.0  # Less noise hides the faint murmur that matters in an adult.
USUAL_DULLNESS_DB, DISCOUNT_PER_DB = 15.0, 0.4
LARGEST_DISCOUNT = 1.4  # Two spots that each have a murmur must still refer.
JUST_ABOVE = 0.01  # In log odds.
TOO_FEW_CYCLES = "too few clean heartbeats: hold the stethoscope still and listen again"
MASKED = "noise could hide a murmur: stop fans and talk, press firmly and listen again"


@dataclass(frozen=True)
class Auscultation:
    sound: FloatArray  # Without its spikes.
    cycles: list[Cycle]
    levels: FloatArray  # By cycle, part and band.

    @staticmethod
    @lru_cache(maxsize=1)  # The methods ask in turn.
    def of(window: SignalWindow) -> "Auscultation":
        """Raises UnusableSignalError."""
        sound = remove_spikes(usable_pcg(window), PCG_RATE_HZ)
        cycles = good_cycles(sound, PCG_RATE_HZ, window.sounds, window.start_t)
        if len(cycles) < FEWEST_CYCLES:
            raise UnusableSignalError(TOO_FEW_CYCLES)
        return Auscultation(sound, cycles, cycle_levels(sound, cycles))

    @cached_property
    def envelopes(self) -> FloatArray:
        return band_envelopes(self.sound)

    @cached_property
    def discount(self) -> float:
        """Log odds to take off a faint sign. A stethoscope that passes more of a murmur's pitch
        than the one that set the visit's threshold also passes more of a healthy heart's."""
        dullness_db = clearance_db(self.levels) - prominence_db(self.levels)
        return min(LARGEST_DISCOUNT, DISCOUNT_PER_DB * max(0.0, USUAL_DULLNESS_DB - dullness_db))

    @cached_property
    def masked(self) -> bool:
        """Whether hearing nothing would prove nothing."""
        return (
            prominence_db(self.levels) < LEAST_PROMINENCE_DB
            or clearance_db(self.levels) < LEAST_CLEARANCE_DB
        )


@dataclass(frozen=True)
class Calibration:
    """Turns a model's output into a probability at even prior odds, and says where to refer."""

    slope: float
    offset: float
    threshold: float

    @staticmethod
    def of(card: Card) -> "Calibration":
        return Calibration(*(card.parameters[field.name] for field in fields(Calibration)))

    def score(self, logit: Any) -> Any:
        return expit(self.slope * logit + self.offset)


def log_odds(score: float) -> float:
    score = min(max(score, 1e-6), 1 - 1e-6)
    return math.log(score / (1 - score))


def together(log_odds_by_spot: Iterable[float]) -> float | None:
    """An adult's spots as one: a murmur carries to a second spot, and a stray noise does not."""
    highest = sorted(log_odds_by_spot)[-2:]
    return fmean(highest) if len(highest) == 2 else None


def least_clearing(healthy_log_odds: Iterable[float]) -> float:
    """The least threshold at which the next healthy person is cleared nine times in ten."""
    healthy = sorted(healthy_log_odds)
    rank = min(len(healthy), math.ceil(LEAST_HEALTHY_CLEARED * (len(healthy) + 1)))
    return float(healthy[rank - 1]) + JUST_ABOVE


def highest_spot(verdicts: Sequence[Verdict]) -> tuple[float, str | None]:
    """The mean score of the spot whose windows have the highest, and that spot."""
    scores: dict[str | None, list[float]] = {}
    for verdict in verdicts:
        scores.setdefault(verdict.features["spot"], []).append(verdict.score or 0.0)
    spot = max(scores, key=lambda each: fmean(scores[each]))
    return fmean(scores[spot]), spot
