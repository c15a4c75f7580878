"""What a person may set, and what no setting may hide."""

import pytest
from pydantic import ValidationError

from device.alarms.limits import Limits
from device.alarms.rules.rate import FAST, SLOW, rate_condition
from device.bed_settings import BedSettings
from device.commands import Mark, NewPatient, SetLimits
from device.messages import Alert
from device.pipeline import Pipeline
from device.screening.panel import Panel
from device.screening.worker import InlineScreener
from device.sink import Sink
from device.storage.settings_file import SettingsFile, read_settings
from dsp.errors import InputError
from tests.device.ecg_alarms.bedside import Script
from tests.support.alarms import NO_SCREENING
from tests.support.messages import origin
from tests.support.waiting import wait_for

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
        BedSettings().after(SetLimits(**command), ADULT)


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
    settings = BedSettings().after(SetLimits(off=["asystole"], confirm=True), ADULT)
    for limits in ({"tachycardia_bpm": 130}, {"pause_s": 2}):
        settings = settings.after(SetLimits(limits=limits, off=["asystole", "pause"]), ADULT)
    said = settings.message(origin().header(0), ADULT, None)
    assert (said.changed, said.off) == (["pause_s", "tachycardia_bpm"], ["asystole", "pause"])
    assert settings.after(SetLimits(preset="child"), ADULT).limits(ADULT) == Limits(preset="child")


def test_limits_configured_for_an_adult_do_not_follow_a_child():
    configured = Limits(bradycardia_bpm=45)
    child, adult = (BedSettings.admitted(NewPatient(preset=p), 2) for p in ("child", "adult"))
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


@pytest.mark.parametrize(
    "content", [b"", b"{", b'{"format":2}', b'{"patient":1,"changes":{"pause_s":99}}']
)
def test_unusable_settings_give_the_preset_and_a_fault(tmp_path, content):
    (path := tmp_path / "settings.json").write_bytes(content)
    file = SettingsFile(path, 1, ADULT)
    file.close()
    assert (file.stored, "back at the preset" in file.fault) == (BedSettings(patient=1), True)
    assert (tmp_path / "settings.damaged").read_bytes() == content


def test_settings_that_the_disk_refuses_are_a_fault_until_it_takes_them(tmp_path):
    file = SettingsFile(path := tmp_path / "later" / "settings.json", 1, ADULT)
    file.keep(wanted := BedSettings(patient=1, off=("pause",)))
    wait_for(lambda: "restart" in (file.fault or ""), "the fault")
    path.parent.mkdir()
    wait_for(lambda: file.fault is None, "the second try")
    file.close()
    assert [read_settings(path, n, ADULT) for n in (1, 2)] == [wanted, BedSettings(patient=2)]
