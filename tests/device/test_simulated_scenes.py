"""The simulated patient and the shipped detectors agree on what each scene is."""

import pytest

from device.analysis import analyze
from device.config import Config
from drivers.simulator import DEMO_SCRIPT, Scene, SimulatedPatient

MURMUR_ONLY = Config(screening={"methods": ["murmur"]})


def raised(patient):
    return [alert for alert in analyze(patient, MURMUR_ONLY).alerts if alert.state == "raised"]


def test_each_scene_of_the_demo_raises_its_own_alarm_and_the_first_comes_early():
    patient = SimulatedPatient(DEMO_SCRIPT, impedance=True)
    alerts = raised(patient)
    assert alerts[0].t < 30
    found = {(patient.scene_at(alert.t).title, alert.kind) for alert in alerts}
    on_the_way = {("Asystole", "pause"), ("Ventricular tachycardia", "ventricular_run")}
    assert found - on_the_way == {
        ("A pause of 3.6 s", "pause"),
        ("Fast heart rate", "tachycardia"),
        ("A loose lead", "lead_off"),
        ("A heart murmur", "screening"),
        ("Ventricular tachycardia", "ventricular_tachycardia"),
        ("Ventricular fibrillation", "ventricular_fibrillation"),
        ("Asystole", "asystole"),
        ("Atrial fibrillation", "atrial_fibrillation"),
        ("Apnea", "apnea"),
    }


@pytest.mark.parametrize(
    "scene",
    [
        Scene("frequent_pvcs", 60, pvc_every=4),
        Scene("bradycardia", 30, rate_bpm=45),
        Scene("extreme_bradycardia", 20, rate_bpm=33),
        Scene("extreme_tachycardia", 14, rate_bpm=165),
        Scene("ecg_noisy", 20, ecg_noise=True),
        Scene("pcg_noisy", 30, pcg_noise=True),
    ],
    ids=lambda scene: scene.title,
)
def test_other_scenes_raise_their_alarm_and_nothing_else(scene):
    patient = SimulatedPatient([Scene("Normal", 15), scene])
    assert [alert.kind for alert in raised(patient)] == [scene.title]
