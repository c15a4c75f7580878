"""The referral slip: a visit on one printed page. It is light enough for the monitor to make."""

from datetime import datetime
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from device.messages import Visit
from device.patient import Patient
from device.visit import cycle_picture
from device.wording.record import SIMULATED, describe_patient
from device.wording.text import sentence
from device.wording.visits import OUTCOME_TITLES, SPOTS, VERDICT_TITLES, spot_words
from models.method import Age

MOST_PICTURES = 6  # More would take a second page.


def slip_html(visit: Visit, patient: Patient | None = None, age: Age | None = None) -> str:
    """`age` is None if none was given."""
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"sentence": sentence, "spot_words": spot_words, "when": _when}
    tried = [spot.spot for spot in visit.spots]
    drawn = sorted(visit.spots, key=lambda spot: spot.outcome != "refer")[:MOST_PICTURES]
    return templates.get_template("slip.html").render(
        visit=visit,
        patient=describe_patient(patient, age, patient.label if patient else ""),
        caution=SIMULATED if patient and patient.is_simulated else "",
        verdict=VERDICT_TITLES[visit.verdict],
        outcomes=OUTCOME_TITLES,
        untried=[spot for spot in SPOTS if spot not in tried and SPOTS.keys() >= set(tried)],
        pictures={spot.spot: cycle_picture.cycle_picture(spot.deciding) for spot in drawn},
        width=cycle_picture.WIDTH,
        height=cycle_picture.HEIGHT,
    )


def _when(time: str) -> str:
    return f"{datetime.fromisoformat(time).astimezone():%Y-%m-%d %H:%M}"
