"""`cardiopi notify`, before services of our own on loopback."""

from datetime import UTC, datetime

import pytest

from device.messages import Settings
from tests.device.web.test_ward_in_browser import publish
from tests.device.web.ward_messages import active, alarm, strip
from tests.support.command import cardiopi
from tests.support.days_worn import wear
from tests.support.phone import Phone, notifying, picture_in
from tests.support.waiting import repeating, wait_for


@pytest.fixture
def phone():
    with Phone() as opened:
        yield opened


def test_a_wearers_day_reaches_a_subscriber_whole_and_the_right_phones(tmp_path):
    assert '"notifications": 3' in wear(tmp_path, day_s=1080, speed=50)


def test_one_message_for_a_high_alarm_with_its_time_and_picture_and_no_name(
    broker, phone, tmp_path
):
    raised = alarm("a").model_copy(update={"time": "2026-03-01T09:30:00.000Z"})
    settings = Settings(device="a", t=0, time=None, limits={}, label="Mrs Example")
    with notifying(broker, tmp_path, phone) as notify:
        publish(broker, settings, alarm("a", "pause", "medium"), active("a", raised), raised)
        publish(broker, strip(raised), raised, alarm("b", "apnea"))
        phone.gets("b: Apnea")
    assert phone.titles == ["a: Asystole", "b: Apnea"]
    local = datetime(2026, 3, 1, 9, 30, tzinfo=UTC).astimezone()
    assert f"{local:%Y-%m-%d %H:%M:%S}" in phone.messages[0]["message"]
    assert picture_in(phone.messages[0]).startswith(b"\x89PNG")
    assert "Example" not in str(phone.messages) + notify.stderr
    stored = b"".join(file.read_bytes() for file in (tmp_path / "notify").iterdir())
    assert b"a-secret" not in stored + notify.stderr.encode()


def test_a_failed_delivery_outlasts_a_kill_and_a_backlog_is_one_message(broker, phone, tmp_path):
    with notifying(broker, tmp_path, phone) as notify:
        publish(broker, alarm("a"), active("a", alarm("a")))
        wait_for(lambda: "told" in notify.stderr, "the first message")
        phone.is_down = True
        publish(broker, alarm("b"))
        wait_for(lambda: phone.refused > 1, "a second try")
    publish(broker, alarm("a"), *(alarm("c", f"kind_{n}") for n in range(30)))
    phone.is_down = False
    with notifying(broker, tmp_path, phone):
        backlog = phone.gets("c: 30 high alarms")
        publish(broker, alarm("d"))
        phone.gets("d: Asystole")
    assert phone.titles == ["a: Asystole", "b: Asystole", "c: 30 high alarms", "d: Asystole"]
    assert "And 10 earlier" in backlog["message"]


def test_only_what_nobody_acknowledged_goes_to_the_second_address(broker, phone, tmp_path):
    with Phone() as second:
        config = f"escalate_to = ['{second.url}']\nescalate_after_s = 2"
        with notifying(broker, tmp_path, phone, config):
            publish(broker, alarm("seen"), alarm("seen", state="acknowledged"))
            ended = alarm("latched", state="cleared")
            publish(broker, alarm("latched"), ended, active("latched", latched=[ended], run="x"))
            phone.gets("latched")
            publish(broker, active("latched", run="x"))
            publish(broker, active("restarted", alarm("restarted"), run="x"))
            publish(broker, active("restarted", run="y"))
            second.gets("restarted")
    assert second.titles == ["NOT ACKNOWLEDGED: restarted: Asystole"]


def test_a_bed_is_missed_once_and_a_wearer_only_later_or_in_an_emergency(broker, phone, tmp_path):
    worn = {"t": 0, "time": None, "limits": {}, "profile": "ambulatory"}
    with notifying(broker, tmp_path, phone, "silent_bedside_s = 5"):
        publish(broker, *(Settings(device=name, **worn) for name in ("walking", "fallen")))
        publish(broker, active("gone"), active("walking"), active("fallen", alarm("fallen")))
        with repeating(0.5, lambda: publish(broker, active("well"))):
            silent = phone.gets("2 beds fallen silent")["message"]
            publish(broker, alarm("well"))
            phone.gets("well")
        assert "gone:" in silent and "Its last alarm: Asystole" in silent
        broker.stop()
        assert "no link to the broker" in phone.gets("well: fallen silent")["message"]
    assert len(phone.titles) == 4


@pytest.mark.parametrize("options", [(), ("--to", "nonsense://a-secret")])
def test_an_address_is_needed_and_a_wrong_one_is_not_repeated(broker, options):
    result = cardiopi("notify", "--broker", broker.url, *options)
    assert result.returncode == 2 and "--to" in result.stderr and "a-secret" not in result.stderr
