"""No alarm is lost to a missing broker, a restart or a failing disk."""

import re
import stat
import subprocess

import pytest

from tests.support.chaos import run_chaos
from tests.support.command import CARDIOPI, Running, cardiopi, heard_in
from tests.support.proxy import Proxy
from tests.support.waiting import wait_for


def test_a_lasting_subscriber_gets_every_alert_through_kills_restarts_and_partitions(tmp_path):
    outcome = run_chaos(tmp_path, rounds=20, seed=0)
    kinds = {name.partition(" in ")[0] for name in outcome.faults}
    assert {"broker restart", "silent partition", "flood", "exception", "damage"} <= kinds
    assert not outcome.failed_starts
    assert len(outcome.reported) > 10
    assert {"mark", "trend", "audit"} <= {name.split("-")[1] for name in outcome.reported}
    assert not outcome.lost
    assert len(outcome.distinct) == len({alert["id"] for alert in outcome.received})
    assert not outcome.never_cleared
    assert outcome.retained_active == []


def test_what_a_missing_broker_left_goes_out_in_order_at_the_next_start(arrest, broker, tmp_path):
    state = tmp_path / "state"
    replay = ("replay", arrest, "--broker", broker.url, "--state-dir", state, "--speed", "max")
    broker.stop()
    first = cardiopi(*replay, "--json")
    assert first.returncode == 0
    assert first.stderr.count("Connection refused; monitoring goes on") == 1

    broker.start()
    heard = broker.listen()
    cardiopi(*replay)
    heard.wait_for("status", state="offline")
    for topic in ("alert", "finding"):
        left = heard_in(first.stdout).on(topic)
        assert heard.on(topic)[: len(left)] == left != []
    for path in [state, *state.rglob("*")]:
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path


def test_after_a_silent_partition_the_alarms_in_force_go_first(lasting_arrest, broker, tmp_path):
    (config := tmp_path / "cardiopi.toml").write_text("[mqtt]\nkeepalive_s = 2")
    heard = broker.listen()
    with Proxy(broker.port) as network:
        options = ("--broker", network.url, "--config", config, "--speed", "5", "--json")
        with Running("replay", lasting_arrest, *options) as monitor:
            heard.wait_for("vitals")
            network.silent = True
            monitor.wait_for("alert", kind="asystole")
            heard.wait_for("status", state="offline")
            del heard.messages[:]
            network.silent = False
            heard.wait_for("alert", kind="asystole")
    topic, payload = heard.messages[0]
    assert (topic, payload["alerts"][0]["kind"]) == ("cardiopi/replay/active", "asystole")
    assert heard.on("status", state="online")


def test_a_second_monitor_is_kept_out_and_a_new_patient_starts_afresh(lasting_arrest, tmp_path):
    options = ("--state-dir", tmp_path / "state")
    with Running("replay", lasting_arrest, *options, "--speed", "8", "--json") as monitor:
        first = monitor.wait_for("alert", kind="asystole")
        second = cardiopi("replay", lasting_arrest, *options)
        assert (second.returncode, "in use" in second.stderr) == (2, True)
        assert cardiopi("new-patient", *options, "--erase").returncode == 0
        wait_for(lambda: len(monitor.on("vitals", t=1)) == 2, "time to start again")
    (cleared,) = monitor.on("alert", episode=first["episode"], state="cleared")
    assert cleared["evidence"]["ended_by"] == "new patient"
    for path in (tmp_path / "state").rglob("*"):
        assert path.is_dir() or first["episode"].encode() not in path.read_bytes(), path


def test_a_corrupt_outbox_raises_storage_fault_and_alarms_still_go_out(arrest, broker, tmp_path):
    (tmp_path / "outbox.sqlite").write_bytes(b"rubbish" * 1000)
    heard = broker.listen()
    cardiopi("replay", arrest, "--broker", broker.url, "--state-dir", tmp_path, "--speed", "max")
    assert "set aside" in heard.wait_for("alert", kind="storage_fault", state="raised")["message"]
    heard.wait_for("alert", kind="asystole")
    heard.wait_for("alert", kind="storage_fault", state="cleared")


@pytest.mark.parametrize("mount_options", ["size=16k", "ro"], ids=["full", "read-only"])
def test_a_failing_disk_raises_storage_fault_and_alarms_still_go_out(
    mount_options, arrest, broker, tmp_path
):
    (disk := tmp_path / "disk").mkdir()
    own_mounts = ("unshare", "--map-root-user", "--mount")
    if subprocess.run([*own_mounts, "true"]).returncode:
        pytest.skip("this user may not make a mount namespace")
    mount = f'mount -t tmpfs -o {mount_options} tmpfs {disk} && exec "$@"'
    heard = broker.listen()
    options = ("--broker", broker.url, "--state-dir", disk / "state", "--speed", "max")
    command = (*own_mounts, "sh", "-c", mount, "sh", *CARDIOPI)
    with Running("replay", arrest, *options, command=command) as monitor:
        assert monitor.wait() == 0
    heard.wait_for("alert", kind="storage_fault", state="raised")
    heard.wait_for("alert", kind="asystole", state="cleared")
    assert "Traceback" not in monitor.stderr


def test_home_assistant_and_the_waveform_can_be_switched_on(arrest, broker, tmp_path):
    (config := tmp_path / "cardiopi.toml").write_text(
        "mqtt = {home_assistant = true, waveform = true}"
    )
    heard = broker.listen()
    cardiopi("replay", arrest, "--broker", broker.url, "--config", config, "--speed", "40")
    heard.wait_for("status", state="offline")
    discovery = broker.listen(topic="homeassistant/#")
    wait_for(lambda: len(discovery.messages) == 17, "the retained announcements")
    latest = dict(heard.messages)
    for _, entity in discovery.messages:
        for role, template in (("state", "value"), ("availability", "availability")):
            (key,) = set(re.findall(r"value_json\.(\w+)", entity[f"{template}_template"]))
            assert key in latest[entity[f"{role}_topic"]]
    assert sum(len(block["samples"]) for block in heard.on("waveform", signal="ecg")) == 60 * 250
