"""What a person may set, and what no setting may hide."""

from datetime import date

import pytest
from pydantic import ValidationError

from device.alarms.limits import Limits
from device.alarms.rules.rate import FAST, SLOW, rate_condition
from device.commands import Mark, NewPatient, SetLimits, SetPatient
from device.config import load_config
from device.messages import Alert
from device.patient import Patient
from device.pipeline import Pipeline
from device.screening.panel import Panel
from device.screening.worker import InlineScreener
from device.sink import Sink
from dsp.errors import InputError
from tests.device.ecg_alarms.bedside import Script
from tests.support.alarms import NO_SCREENING
from tests.support.messages import origin

ADULT = Limits()


def alerts_of(script, at_t, limits=ADULT, off=()):
    sent, keeper = [], Sink()
    keeper.on_message = sent.append
    pipeline = Pipeline(NO_SCREENING, origin(), InlineScreener(Panel([])), [keeper], [])
    for tick in script.ticks:
        tick.pcg = None
        pipeline.push(tick)
        if tick.t == at_t:
            pipeline.configure(limits, off)
    return [each for each in sent if isinstance(each, Alert)]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ({"off": ["asystole"]}, "needs confirm"),
        ({"off": ["pause", "ventricular_fibrillation"]}, "needs confirm"),
        ({"limits": {"bradycardia_bpm": 130}}, "must be below tachycardia_bpm"),
        ({"limits": {"asystole_s": 60}}, "asystole_s"),
        ({"limits": {"asystole": 5}}, "asystole"),
        ({"limits": {"preset": 1}}, "preset"),
    ],
)
def test_an_unsafe_change_is_refused_by_name(command, cause):
    with pytest.raises(InputError, match=cause):
        Patient().set_by(SetLimits(**command), ADULT)


@pytest.mark.parametrize(
    "command",
    [
        {"off": ["lead_off"]},
        {"off": ["ecg_noisy"]},
        {"volume": 0},
        {"limits": {"asystole_s": float("nan")}},
        {"confirm": "no"},
    ],
)
def test_the_monitor_cannot_be_made_blind_or_mute(command):
    with pytest.raises(ValidationError):
        SetLimits(**command)


def test_changes_add_up_until_a_preset_is_chosen():
    settings = Patient().set_by(SetLimits(off=["asystole"], confirm=True), ADULT)
    for limits in ({"tachycardia_bpm": 130}, {"pause_s": 2}):
        settings = settings.set_by(SetLimits(limits=limits, off=["asystole", "pause"]), ADULT)
    said = settings.settings(origin().header(0), ADULT, None)
    assert (said.changed, said.off) == (["pause_s", "tachycardia_bpm"], ["asystole", "pause"])
    assert settings.set_by(SetLimits(preset="child"), ADULT).limits(ADULT) == Limits(preset="child")


def test_limits_configured_for_an_adult_do_not_follow_a_child():
    configured = Limits(bradycardia_bpm=45)
    child, adult = (Patient().followed_by(NewPatient(preset=p)) for p in ("child", "adult"))
    assert child.limits(configured) == Limits(preset="child")
    assert adult.limits(configured) == configured


def test_typed_text_holds_no_control_character():
    assert Mark(text="\x1b[2Jdizzy\x14\0\n").text == "[2Jdizzy"


def test_a_changed_limit_counts_at_once_both_ways():
    (raised,) = alerts_of(Script().beats(60, 110), 20, Limits(tachycardia_bpm=100))
    assert (raised.kind, raised.t) == ("tachycardia", pytest.approx(28, abs=1))
    _, cleared = alerts_of(Script().beats(60, 125), 30, Limits(tachycardia_bpm=135))
    assert cleared.t < 35


def test_a_shorter_asystole_limit_is_obeyed():
    alerts = alerts_of(Script().beats(20).flat(5), 10, Limits(asystole_s=2, pause_s=1.5))
    assert next(each.t for each in alerts if each.kind == "asystole") < 22.5


def test_an_alarm_that_is_off_says_so_and_hides_no_lesser_one():
    alerts = alerts_of(Script().beats(20).flat(30), 30, off=["asystole"])
    after = [(a.kind, a.state, a.evidence.get("ended_by")) for a in alerts if a.t > 30]
    assert after == [("pause", "raised", None), ("asystole", "cleared", "switched off")]


@pytest.mark.parametrize(
    ("rate_bpm", "limit_bpm", "direction", "words"),
    [
        (120.3, 120, FAST, "121 bpm, above"),
        (49.8, 50, SLOW, "49 bpm, below"),
        (150, 120, FAST, "150"),
    ],
)
def test_a_message_never_puts_the_rate_on_its_limit(rate_bpm, limit_bpm, direction, words):
    assert words in rate_condition(0, rate_bpm, limit_bpm, direction, "ecg").message


def born(years_ago):
    return date(date.today().year - years_ago, 1, 1)


@pytest.mark.parametrize(
    ("details", "age"),
    [
        ({}, None),
        ({"birth_date": born(5)}, "child"),
        ({"birth_date": born(13)}, "adult"),
        ({"birth_date": born(15), "preset": "child"}, "child"),
    ],
)
def test_the_birth_date_gives_the_age_unless_one_is_chosen(details, age):
    patient = Patient(number=4).followed_by(NewPatient(**details))
    limits = patient.limits(ADULT)
    assert (patient.number, limits.preset, limits.is_age_given) == (5, age or "adult", bool(age))


@pytest.mark.parametrize(
    ("details", "cause"),
    [
        ({"birth_date": born(60), "preset": "child"}, "correct one"),
        ({"birth_date": born(3), "preset": "adult"}, "correct one"),
        ({"birth_date": born(-2)}, "future"),
    ],
)
def test_a_birth_date_that_contradicts_is_refused(details, cause):
    with pytest.raises(InputError, match=cause):
        Patient().followed_by(NewPatient(**details))


def test_a_correction_keeps_the_limits_unless_the_age_is_another():
    patient = Patient().set_by(SetLimits(limits={"tachycardia_bpm": 130}, off=["pause"]), ADULT)
    named = patient.corrected(SetPatient(name="A", age="adult"), ADULT)
    assert named.limits(ADULT).tachycardia_bpm == 130
    child = named.corrected(SetPatient(birth_date=born(4)), ADULT)
    assert (child.limits(ADULT), child.person.name) == (Limits(preset="child"), "A")


@pytest.mark.parametrize(
    ("text", "age", "bradycardia_bpm"),
    [
        ("screening.age = 'child'\nlimits.asystole_s = 5", "child", 70),
        ("screening.age = 'adult'\nlimits.preset = 'child'", "child", 70),
        ("screening.age = 'child'\nlimits.bradycardia_bpm = 45", "adult", 45),
    ],
)
def test_a_configuration_has_one_age_and_says_which_it_ignores(
    text, age, bradycardia_bpm, tmp_path, caplog
):
    (path := tmp_path / "bed.toml").write_text(text)
    config = load_config(path)
    assert (config.limits.preset, config.limits.bradycardia_bpm) == (age, bradycardia_bpm)
    assert ("screening.age is ignored" in caplog.text) == (config.screening.age != age)
