"""An alarm stays with its patient, through restarts too."""

import csv
import json
import re
from datetime import UTC, datetime, timedelta

import pytest
import wfdb

from device.recorder.history import History
from tests.support.bedside import replayed
from tests.support.command import Running, cardiopi, heard_in
from tests.support.waiting import wait_for


def killed_in_asystole(record, state, broker):
    heard = broker.listen()
    with Running("replay", record, "--state-dir", state, "--broker", broker.url, "--speed", 10):
        return heard, heard.wait_for("alert", kind="asystole")


def test_a_latched_alarm_outlasts_restarts_until_a_person_acknowledges_it(
    arrest, calm, broker, tmp_path
):
    (cleared,) = replayed(arrest, tmp_path).on("alert", kind="asystole", state="cleared")
    again = replayed(calm, tmp_path)
    assert all((a["latched"], a["sounding"]) == ([cleared], "high") for a in again.on("active"))
    assert not again.on("alert")

    (config := tmp_path / "bed.toml").write_text("mqtt.commands = true")
    options = ("--state-dir", tmp_path, "--config", config, "--broker", broker.url, "--json")
    heard = broker.listen()
    with Running("replay", arrest, *options) as bed:
        heard.wait_for("status", state="online")
        command = {"action": "acknowledge", "time": datetime.now(UTC).isoformat()}
        broker.publish("cardiopi/replay/command", command)
        bed.wait_for("vitals", t=bed.wait_for("active", latched=[], sounding=None)["t"] // 1 + 2)
    assert replayed(calm, tmp_path).on("active")[0]["latched"] == []


def test_an_alarm_in_force_at_a_crash_latches_and_reads_as_no_recovery(
    lasting_arrest, calm, broker, tmp_path
):
    _, raised = killed_in_asystole(lasting_arrest, tmp_path, broker)
    printed = cardiopi("replay", calm, "--state-dir", tmp_path, "--speed", "max").stdout
    assert "cleared asystole, ended by: restart" in printed and "UNSEEN asystole" in printed
    cardiopi("export", "--state-dir", tmp_path, "--run", 2, "--output", tmp_path / "out")
    name = tmp_path / "out/patient0001_run0002"
    with name.with_name(f"{name.name}_alerts.csv").open() as file:
        endings = {row["episode"]: row["ended_by"] for row in csv.DictReader(file)}
    assert endings[raised["episode"]] == "restart"
    assert "asystole cleared, ended by: restart" in wfdb.rdann(str(name), "atr").aux_note


@pytest.mark.parametrize("erase", [(), ("--erase",)])
def test_a_new_patient_on_a_stopped_monitor_gets_nothing_of_the_last(
    erase, lasting_arrest, calm, broker, tmp_path
):
    heard, raised = killed_in_asystole(lasting_arrest, tmp_path, broker)
    assert cardiopi("new-patient", "--state-dir", tmp_path, *erase).returncode == 0
    own = replayed(calm, tmp_path, "--broker", broker.url)
    cleared = heard.wait_for("alert", episode=raised["episode"], state="cleared")
    assert (raised["patient"], cleared["patient"]) == (1, 1)
    assert cleared["evidence"]["ended_by"] == "new patient"
    assert {payload["patient"] for _, payload in own.messages} == {2}
    assert raised["episode"] not in json.dumps(own.messages)
    assert [run.alerts() for run in History(tmp_path / "recordings").runs().values()] == [[]]


def test_patients_differ_with_no_recorder_and_are_null_with_no_state(calm, tmp_path):
    (config := tmp_path / "bed.toml").write_text("recorder.enabled = false")
    for patient in (1, 2):
        heard = replayed(calm, tmp_path, "--config", config)
        assert {payload["patient"] for _, payload in heard.messages} == {patient}
        cardiopi("new-patient", "--state-dir", tmp_path)
    stateless = heard_in(cardiopi("replay", calm, "--speed", "max", "--json").stdout)
    assert {payload["patient"] for _, payload in stateless.messages} == {None}


def test_a_remote_acknowledgement_covers_no_alarm_raised_after_it_was_sent(
    lasting_arrest, broker, tmp_path
):
    (config := tmp_path / "bed.toml").write_text("mqtt.commands = true")
    options = ("--config", config, "--broker", broker.url, "--speed", 5, "--json")
    with Running("replay", lasting_arrest, *options) as bed:
        bed.wait_for("vitals", t=2)
        before = datetime.now(UTC) - timedelta(seconds=0.1)
        bed.wait_for("alert", kind="asystole")
        topic = "cardiopi/replay/command"
        broker.publish(topic, {"action": "acknowledge", "time": before.isoformat()})
        bed.wait_for("vitals", t=bed.on("vitals")[-1]["t"] + 10)
        assert not bed.on("alert", kind="asystole", state="acknowledged")
        now = datetime.now(UTC).isoformat(timespec="seconds")
        broker.publish(topic, {"action": "acknowledge", "time": now})
        bed.wait_for("alert", kind="asystole", state="acknowledged")


def test_watch_gives_the_time_of_day_and_dates_a_killed_device_by_its_last_word(
    lasting_arrest, broker
):
    with Running("watch", "--broker", broker.url) as watch:
        with Running("replay", lasting_arrest, "--broker", broker.url, "--speed", 8):
            wait_for(lambda: "ALARM asystole" in watch.stdout, "the alarm")
        wait_for(lambda: "OFFLINE" in watch.stdout, "the last will")
    seconds = re.search(r"replay +\d\d:\d\d:\d\d +\d:(\d\d)  OFFLINE", watch.stdout)[1]
    assert int(seconds) >= 16
