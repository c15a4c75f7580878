"""Fits the murmur screen to one stethoscope, by moving all its log odds by one amount.

A few dozen recordings can fix one number and no more, so the network stays as it is.
"""

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from dsp.errors import InputError
from models.artefacts.cards import Card, Figure
from models.method import Age
from models.screening.auscultation import least_clearing, log_odds, together

FEWEST_PEOPLE, FEWEST_RECORDINGS = 11, 20  # Healthy, and judged.
FEWEST_WITH_MURMUR = 5  # To make the screen keener than it is shipped.
LARGEST_SHIFT = 4.0  # Beyond it, plain murmurs would be cleared.
Z_95 = 1.96


class Heard(NamedTuple):
    """One person."""

    has_murmur: bool
    age: Age
    scores: list[float]  # Of the recordings that could be judged.
    discounts: Sequence[float] = ()  # Of each, when spots count together.


def excess(person: Heard, card: Card) -> float:
    """By how much their log odds would have to fall for them not to be referred."""
    spots, fitted = [log_odds(score) for score in person.scores], card.parameters
    plain = max(spots) - log_odds(fitted["threshold"])
    if person.age == "child":
        return plain
    discounted = (spot - less for spot, less in zip_longest(spots, person.discounts, fillvalue=0.0))
    if (both := together(discounted)) is None:
        return spots[0] - log_odds(fitted["adult_threshold"])
    return max(plain, both - log_odds(fitted["visit_threshold"]))


def calibrated(card: Card, people: Sequence[Heard]) -> Card:
    """Its figures judge each person by a fit to the others. Raises InputError."""
    healthy = [person for person in people if not person.has_murmur]
    recordings = sum(len(person.scores) for person in healthy)
    if len(healthy) < FEWEST_PEOPLE or recordings < FEWEST_RECORDINGS:
        raise InputError(
            f"too little data: {recordings} recordings of {len(healthy)} healthy people could be "
            f"judged, and it takes {FEWEST_RECORDINGS} of {FEWEST_PEOPLE}"
        )
    excesses = np.array([excess(person, card) for person in people])
    is_ill = np.array([person.has_murmur for person in people])
    if (shift := _shift(excesses, is_ill)) > LARGEST_SHIFT:
        raise InputError(
            "over a tenth of those marked healthy have a plain murmur, and a screen that cleared "
            "them would clear the ill too; check the labels, and listen to the recordings"
        )
    others = ~np.eye(len(people), dtype=bool)
    refers = excesses >= [_shift(excesses[rest], is_ill[rest]) for rest in others]
    figures = [_share("healthy cleared", ~refers[~is_ill], excesses[~is_ill] < 0)]
    if is_ill.any():
        figures.append(_share("murmurs referred", refers[is_ill], excesses[is_ill] >= 0))
    fitted = {
        "offset": round(card.parameters["offset"] - shift, 4),
        "shift": round(shift, 4),
        "healthy_cleared": figures[0].value,
    }
    limit = f"Calibrated to one stethoscope, on {len(people)} people. The AUC is as shipped."
    changes = {"parameters": card.parameters | fitted, "limits": [limit, *card.limits]}
    return card.model_copy(update=changes | {"figures": figures})


def _shift(excesses: np.ndarray, is_ill: np.ndarray) -> float:
    least = least_clearing(excesses[~is_ill])
    if least >= 0 or is_ill.sum() < FEWEST_WITH_MURMUR:
        return max(least, 0.0)
    gained = excesses[is_ill & (excesses > least)]
    return min(0.0, (least + float(gained.min(initial=-least))) / 2)


def _share(name: str, after: np.ndarray, before: np.ndarray) -> Figure:
    """With Wilson's interval."""
    count, share = len(after), float(after.mean())
    centre = (share * count + Z_95**2 / 2) / (count + Z_95**2)
    reach = Z_95 * math.sqrt(count * share * (1 - share) + Z_95**2 / 4) / (count + Z_95**2)
    return Figure(
        name=name,
        protocol="the user's recordings, each person by a fit to the others; n is people",
        value=round(share, 4),
        n=count,
        interval_95=(round(centre - reach, 4), round(centre + reach, 4)),
        baseline=round(float(before.mean()), 4),
        baseline_name="before",
    )
