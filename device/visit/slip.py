"""The referral slip and the day's list, to print. They are light enough for the monitor to make."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from device.messages import Visit
from device.patient import Patient
from device.templates import template
from device.visit import cycle_picture
from device.visit.day import Day, rows_of
from device.wording.record import SIMULATED, describe_patient
from device.wording.text import sentence
from device.wording.visits import OUTCOME_TITLES, SPOTS, VERDICT_TITLES, spot_words
from models.method import Age

MOST_PICTURES = 6  # More would take a second page.


class Slip(NamedTuple):
    visit: Visit
    patient: Patient | None = None
    age: Age | None = None  # None if none was given.
    files_of: str = ""  # Whose recordings they are, by their names.


def slip_html(visit: Visit, patient: Patient | None = None, age: Age | None = None) -> str:
    return slips_html([Slip(visit, patient, age)])


def slips_html(slips: Sequence[Slip]) -> str:
    """A page for each."""
    return template("visit/slip.html", **_FILTERS).render(
        slips=list(map(_filled_in, slips)),
        outcomes=OUTCOME_TITLES,
        width=cycle_picture.WIDTH,
        height=cycle_picture.HEIGHT,
    )


def _filled_in(slip: Slip) -> dict[str, Any]:
    visit, patient, age, files_of = slip
    tried = [spot.spot for spot in visit.spots]
    drawn = sorted(visit.spots, key=lambda spot: spot.outcome != "refer")[:MOST_PICTURES]
    known = patient or Patient()
    facts = describe_patient(known.person, age, known.label)
    return {
        "visit": visit,
        "patient": {"Files of": files_of} | facts if files_of else facts,
        "caution": SIMULATED if patient and patient.is_simulated else "",
        "verdict": VERDICT_TITLES[visit.verdict],
        "untried": [spot for spot in SPOTS if spot not in tried and SPOTS.keys() >= set(tried)],
        "pictures": {spot.spot: cycle_picture.cycle_picture(spot.deciding) for spot in drawn},
    }


def day_html(day: Day, device: str) -> str:
    return template("visit/day.html", **_FILTERS).render(
        title=f"{day.day}, {device}",
        summary=day.summary,
        rows=rows_of(day),
        verdicts=VERDICT_TITLES,
    )


def _when(time: str) -> str:
    return f"{datetime.fromisoformat(time).astimezone():%Y-%m-%d %H:%M}"


_FILTERS: dict[str, Any] = {"sentence": sentence, "spot_words": spot_words, "when": _when}
