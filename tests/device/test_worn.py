"""The ambulatory profile: what sounds, what only goes on record, and after how long."""

import numpy as np
import pytest

from device.alarms.limits import Limits
from device.analysis import analyze
from device.commands import NewPatient, SetLimits
from device.config import Config, load_config
from device.messages import Active
from device.patient import Patient
from device.sink import Sink
from drivers.files import open_recording
from drivers.simulator import Scene
from dsp.errors import InputError
from tests.support.alarms import VF, VT, share_of, spans
from tests.support.days_worn import ramp
from tests.support.made_ecgs import generator_for
from tests.support.made_emergencies import EMERGENCIES, person_of
from tests.support.recordings import ArrayRecording
from tests.support.simulated import ecg_and_sound

WORN = Config(profile="ambulatory", screening={"methods": []})
REST = Scene("", 30)


class Ear(Sink):
    def __init__(self):
        self.heard = set()

    def on_message(self, message):
        if isinstance(message, Active):
            self.heard |= {message.sounding} - {None}


def worn(*scenes):
    """When each kind was first raised after the opening rest, and the priorities that sounded."""
    analysis = analyze(ArrayRecording(ecg_and_sound(REST, *scenes)[0]), WORN, [ear := Ear()])
    return {a.kind: a.t - REST.duration_s for a, _ in reversed(spans(analysis))}, ear.heard


@pytest.mark.parametrize(
    ("scene", "kind", "within_s"),
    [
        (Scene("", 40, "asystole"), "asystole", 7),
        (Scene("", 40, "vf"), VF, 15),
        (Scene("", 40, "vt", 160), VT, 20),
        (Scene("", 60, rate_bpm=30), "extreme_bradycardia", 30),
        (Scene("", 60, rate_bpm=190), "extreme_tachycardia", 30),
    ],
)
def test_an_emergency_sounds(scene, kind, within_s):
    raised, heard = worn(scene)
    assert raised[kind] < within_s and heard == {"high"}


def test_vt_and_vf_by_turns_add_up():
    raised, _ = worn(*[Scene("", 6, "vt", 170), Scene("", 5, "vf")] * 4)
    assert min(raised.get(kind, np.inf) for kind in (VT, VF, "rhythm_lost")) < 20


@pytest.mark.parametrize(
    "grave", [Scene("", 4.2, "asystole"), Scene("", 6, "vt", 170), Scene("", 6, "vf")]
)
def test_an_arrest_whose_fall_pulls_the_leads_off_does_not_wait_for_minutes(grave):
    raised, heard = worn(grave, Scene("", 40, "asystole", lead_off=True))
    assert "high" in heard and min(raised.values()) < 20


@pytest.mark.parametrize(
    ("scene", "kind"),
    [
        (Scene("", 20, pause_s=3.6), "pause"),
        (Scene("", 4, "vt", 160), "ventricular_run"),
        (Scene("", 120, "af", 100), "atrial_fibrillation"),
        (Scene("", 60, rate_bpm=165), "tachycardia"),
    ],
)
def test_the_rest_is_reported_without_a_sound(scene, kind):
    raised, heard = worn(scene, REST)
    assert kind in raised and not heard


def test_exercise_sleep_and_a_brief_loose_lead_are_no_alarm():
    exercise = [*ramp(72, 190), Scene("", 90, rate_bpm=190), *ramp(190, 42)]
    assert worn(*exercise, Scene("", 90, rate_bpm=42), Scene("", 60, lead_off=True), REST) == (
        {},
        set(),
    )


@pytest.mark.parametrize(
    ("scenes", "kind"),
    [
        ([*ramp(72, 210), Scene("", 40, rate_bpm=210)], "extreme_tachycardia"),
        ([*ramp(72, 140), Scene("", 40, rate_bpm=192)], "extreme_tachycardia"),
        ([*ramp(72, 32), Scene("", 40, rate_bpm=32)], "extreme_bradycardia"),
    ],
    ids=["beyond exercise", "a jump in exercise", "a heart that fades"],
)
def test_no_rate_is_excused_for_coming_slowly_if_it_is_none_of_those(scenes, kind):
    assert kind in worn(*scenes)[0]


def test_a_heart_that_goes_unseen_for_minutes_sounds_even_if_the_cause_changes():
    turns = [Scene("", 25, lead_off=True), Scene("", 4), Scene("", 25, ecg_noise=True)]
    for scenes in ([Scene("", 130, lead_off=True)], turns * 6):
        raised, heard = worn(*scenes)
        assert min(raised.values()) > 115 and "medium" in heard


def test_each_age_has_its_own_limits_which_stay_adjustable(tmp_path):
    child = Patient().followed_by(NewPatient(preset="child"))
    assert child.limits(WORN.limits).extreme_tachycardia_bpm == 200
    changed = child.set_by(SetLimits(limits={"extreme_bradycardia_bpm": 50.0}), WORN.limits)
    assert (changed.limits(WORN.limits).asystole_s, changed.limits(Limits()).asystole_s) == (5, 4)
    (path := tmp_path / "a.toml").write_text(
        "profile = 'ambulatory'\nscreening.age = 'child'\nlimits.pause_s = 4.5"
    )
    limits = load_config(path).limits
    assert (limits.extreme_bradycardia_bpm, limits.pause_s, limits.is_worn) == (45, 4.5, True)
    path.write_text("limits.profile = 'ambulatory'")
    with pytest.raises(InputError, match="at the top"):
        load_config(path)


@pytest.mark.parametrize("record", ["16773", "16539"])
def test_a_healthy_day_is_quiet_and_no_af(data, record):
    analysis = analyze(open_recording(data / "rr" / f"{record}.atr"), WORN)
    assert sum(alert.priority != "low" for alert, _ in spans(analysis)) <= 1
    assert analysis.summary["rhythm"].label != "af"


@pytest.mark.parametrize("name", [name for name in EMERGENCIES if "compressions" in name])
def test_compressions_are_not_taken_for_exercise(data, name):
    rng = generator_for(name)
    made = EMERGENCIES[name][0](person_of(data / "mitdb" / "122").varied(rng), rng)
    assert share_of(analyze(made, WORN), made.stop_t + 30) > 0.98
