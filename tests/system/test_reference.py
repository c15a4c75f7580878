"""The patient's reference through restarts, admissions, damage and a person's word."""

import json

import numpy as np
import pytest

from drivers.simulator import Scene
from tests.support.command import cardiopi, heard_in
from tests.support.recordings import write_ecg
from tests.support.waiting import wait_for
from tests.system.test_bed_control import command, monitoring, written


def replayed(record, folder):
    result = cardiopi("replay", record, "--state-dir", folder / "state", "--speed", "max", "--json")
    assert result.returncode == 0
    return heard_in(result.stdout)


def stored(folder, patient=1):
    return folder / f"state/recordings/patient-{patient:04}/reference.json"


def dominant_width(path):
    shapes = [shape for shape, _ in json.loads(path.read_text())["shapes"]]
    return max(shapes, key=lambda shape: shape["weight"])["width_samples"]


@pytest.fixture
def calm(tmp_path):
    return written(tmp_path / "calm", Scene("", 20))


def test_it_outlasts_a_restart_in_an_emergency_and_stays_with_its_patient(calm, tmp_path):
    replayed(calm, tmp_path)
    own = dominant_width(stored(tmp_path))
    assert stored(tmp_path).stat().st_mode & 0o077 == 0
    heard = replayed(written(tmp_path / "vt", Scene("", 150, "vt", 115)), tmp_path)
    assert [alert["kind"] for alert in heard.on("active")[-1]["alerts"]] == [
        "ventricular_tachycardia"
    ]
    assert dominant_width(stored(tmp_path)) == own

    assert cardiopi("new-patient", "--state-dir", tmp_path / "state").returncode == 0
    replayed(written(tmp_path / "still", Scene("", 10, "asystole")), tmp_path)
    assert not stored(tmp_path, patient=2).exists()


@pytest.mark.parametrize(
    "damage",
    [lambda text: text[:200], lambda text: text.replace('"format":1', '"format":2')],
    ids=["cut short", "newer"],
)
def test_one_that_cannot_be_read_is_a_fault_and_is_learnt_again(calm, tmp_path, damage):
    replayed(calm, tmp_path)
    own = dominant_width(stored(tmp_path))
    stored(tmp_path).write_text(damage(stored(tmp_path).read_text()))
    (alert,) = replayed(calm, tmp_path).on("alert")
    assert alert["kind"] == "storage_fault" and "reference.json" in alert["message"]
    assert dominant_width(stored(tmp_path)) == own


def test_relearning_over_mqtt_ends_the_alarm_is_kept_and_is_in_the_report(broker, tmp_path):
    record = written(tmp_path / "wide", Scene("", 20), Scene("", 1200, "vt", 112))
    heard = broker.listen()
    with monitoring(record, broker, tmp_path):
        heard.wait_for("alert", kind="ventricular_tachycardia")
        wait_for(stored(tmp_path).exists, "the reference")
        narrow = dominant_width(stored(tmp_path))
        heard.wait_for("vitals", t=40)
        command(broker, "relearn")
        clear = heard.wait_for("alert", kind="ventricular_tachycardia", state="cleared")
        wait_for(lambda: dominant_width(stored(tmp_path)) > 1.3 * narrow, "the new reference")
        heard.wait_for("vitals", t=round(clear["t"]) + 10)
    assert clear["evidence"]["ended_by"] == "relearn"
    assert "relearn" in [event["kind"] for each in heard.on("vitals") for event in each["events"]]
    cardiopi("analyze", tmp_path / "state", "--report", report := tmp_path / "report.html")
    assert "Beats relearnt as the patient’s own at" in report.read_text()


def test_a_remembered_patient_whose_electrodes_are_not_yet_on_has_no_arrest(calm, tmp_path):
    replayed(calm, tmp_path)
    hum_mv = 3 * np.sin(np.arange(5000) * 2 * np.pi / 5 + 0.3)
    heard = replayed(write_ecg(tmp_path / "hum", hum_mv, 250), tmp_path)
    assert [alert["kind"] for alert in heard.on("alert")] == ["ecg_noisy"]
