import json

import numpy as np
import pytest
from scipy.special import expit, logit

from device.screening.calibration import Heard, calibrated
from dsp.errors import InputError
from models.artefacts.cards import SHIPPED_FOLDER, load_card
from models.training.sounds import corpus
from tests.support.command import cardiopi

CARD = load_card("murmur")


def people(count, above, has_murmur=False):
    """One recording each, scattered about so much above the adults' threshold."""
    centre = logit(CARD.parameters["adult_threshold"]) + above
    scores = expit(np.random.default_rng(count).normal(centre, 0.5, count))
    return [Heard(has_murmur, "adult", [score]) for score in scores]


def test_a_noisy_stethoscope_is_made_to_clear_nine_in_ten_and_its_cost_is_told():
    card = calibrated(CARD, people(40, 0) + people(10, 1, True))
    cleared, referred = card.figures
    assert cleared.baseline < 0.7 and cleared.value >= 0.9 and card.validated
    assert referred.value < referred.baseline
    assert card.parameters["offset"] < CARD.parameters["offset"]


def test_only_people_with_a_murmur_can_make_it_keener():
    assert calibrated(CARD, people(40, -3)).parameters["shift"] == 0
    referred = calibrated(CARD, people(40, -3) + people(10, -0.5, True)).figures[1]
    assert referred.baseline < 0.5 < referred.value


@pytest.mark.parametrize(
    ("heard", "words"),
    [
        (people(19, 0) + people(30, 3, True), "too little data"),
        ([Heard(False, "adult", [0.1] * 8)] * 5, "of 5 healthy people"),
        (people(30, 6), "check the labels"),
    ],
)
def test_data_that_cannot_be_trusted_is_refused(heard, words):
    with pytest.raises(InputError, match=words):
        calibrated(CARD, heard)


def test_the_command_writes_a_model_that_the_monitor_uses(data, tmp_path):
    healthy = [r for r in corpus.records("pcg-adult") if r.site == "e" and not r.abnormal][:30]
    rows = "".join(f"{record.path};{record.patient};0\r\n" for record in healthy)
    (labels := tmp_path / "labels.csv").write_text(f"File;Patient;Murmur\r\n{rows}", "utf-8-sig")
    result = cardiopi("calibrate", labels, "--output", tmp_path / "own")
    assert result.returncode == 0, result.stderr
    assert "before" in result.stdout and "Healthy people alone cannot show" in result.stdout
    shift = json.loads((tmp_path / "own/murmur.json").read_text())["parameters"]["shift"]
    before, after = (
        json.loads(cardiopi("analyze", "--json", healthy[0].path, env=env).stdout)
        for env in ({}, {"CARDIOPI_MODELS": str(tmp_path / "own")})
    )
    scores = [each["summary"]["murmur"]["score"] for each in (before, after)]
    assert logit(scores[0]) - logit(scores[1]) == pytest.approx(shift, abs=0.05)
    assert all(each["validated"] for each in after["findings"] if each["method"] == "murmur")
    for taken in (SHIPPED_FOLDER, tmp_path / "own"):
        assert cardiopi("calibrate", labels, "--output", taken).returncode == 2
