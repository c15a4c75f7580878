"""The bedside knows when its alarms reach nobody, and one bed does not drown another."""

import contextlib
import re
import sqlite3
import subprocess
from pathlib import Path

import pytest

from device.fleet.ledger import Ledger
from device.fleet.settings import NotifySettings
from device.mqtt.home_assistant import announcements
from device.mqtt.settings import MqttSettings
from device.mqtt.subscriber import EVENTS, PRESENT, Subscriber
from device.outbox.outbox import Outbox
from device.web.ward import Ward
from tests.support.command import ROOT, Running, cardiopi
from tests.support.messages import alert, finding
from tests.support.mosquitto import Mosquitto
from tests.support.proxy import Proxy
from tests.support.waiting import repeating, wait_for

ACL = (ROOT / "deploy/mosquitto/cardiopi.acl").read_text()
OPEN = "allow_anonymous true\n"


def bed(record, url, *options, speed=8):
    return Running("replay", record, "--broker", url, "--speed", speed, "--json", *options)


def broker_with(acl, folder):
    (file := folder / "acl").write_text(acl)
    return Mosquitto(folder / "mosquitto", f"{OPEN}acl_file {file}")


def test_a_broker_that_is_away_is_a_link_fault_until_it_is_back(lasting_arrest, broker):
    broker.stop()
    with bed(lasting_arrest, broker.url) as monitor:
        fault = monitor.wait_for("alert", kind="link_fault")
        assert fault["t"] <= 30 and fault["priority"] == "medium" and "refused" in fault["message"]
        broker.start()
        monitor.wait_for("alert", kind="link_fault", state="cleared")


def test_a_silent_link_is_a_link_fault_whatever_the_keepalive(lasting_arrest, broker, tmp_path):
    (config := tmp_path / "bed.toml").write_text("mqtt.keepalive_s = 3600")
    heard = broker.listen()
    with Proxy(broker.port) as link, bed(lasting_arrest, link.url, "--config", config) as monitor:
        heard.wait_for("vitals", t=20)
        assert not monitor.on("alert", kind="link_fault")
        link.silent = True
        assert "does not answer" in monitor.wait_for("alert", kind="link_fault")["message"]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("setting", ["retain_available false", "max_qos 0"])
def test_a_broker_that_refuses_what_is_sent_is_a_link_fault(
    setting, protocol, lasting_arrest, tmp_path
):
    (config := tmp_path / "bed.toml").write_text(f"mqtt.protocol = '{protocol}'")
    with (
        Mosquitto(tmp_path / "mosquitto", OPEN + setting) as broker,
        bed(lasting_arrest, broker.url, "--config", config) as monitor,
    ):
        assert monitor.wait_for("alert", kind="link_fault")["t"] <= 30


@pytest.mark.parametrize(("refused", "is_fault"), [("alert", True), ("strip", False)])
def test_a_refused_alert_is_a_link_fault_and_a_refused_strip_is_not(
    refused, is_fault, lasting_arrest, tmp_path
):
    acl = f"topic readwrite cardiopi/#\ntopic deny cardiopi/+/{refused}\n"
    with broker_with(acl, tmp_path) as broker, bed(lasting_arrest, broker.url, speed=20) as monitor:
        monitor.wait_for("vitals", t=70)
    assert bool(monitor.on("alert", kind="link_fault")) == is_fault
    assert f"cardiopi/replay/{refused}" in monitor.stderr


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_two_devices_with_one_id_both_say_so(protocol, lasting_arrest, broker, tmp_path):
    (config := tmp_path / "bed.toml").write_text(f"mqtt.protocol = '{protocol}'")
    options = (lasting_arrest, broker.url, "--config", config)
    with bed(*options, speed=2) as one, bed(*options, speed=2) as other:
        for monitor in (one, other):
            assert "its own device_id" in monitor.wait_for("alert", kind="link_fault")["message"]


def test_active_is_repeated_and_a_high_alarm_brings_its_strip(arrest, broker):
    heard = broker.listen()
    cardiopi("replay", arrest, "--broker", broker.url, "--speed", 20)
    heard.wait_for("status", state="offline")
    assert len([each for each in heard.on("active") if each["t"] > 45]) >= 2
    raised, (strip,) = heard.on("alert", kind="asystole")[0], heard.on("strip")
    assert (strip["episode"], strip["rate_hz"]) == (raised["episode"], 250)
    assert strip["start_t"] == pytest.approx(raised["t"] - 10) and len(strip["samples"]) == 2500
    stop = round((20 - strip["start_t"]) * 250)
    assert max(map(abs, strip["samples"][stop - 250 : stop])) > 0.7
    assert max(map(abs, strip["samples"][stop + 250 :])) < 0.15


def with_backlog(folder, messages):
    with contextlib.closing(Outbox(folder / "outbox.sqlite")) as outbox:
        for count, message in enumerate(messages):
            outbox.put(message)
            if count % 2000 == 0:
                outbox.disk.save()


def test_a_backlog_overflows_no_distant_subscriber(arrest, lasting_arrest, tmp_path):
    with_backlog(tmp_path, map(finding, range(33_000)))
    with (
        Mosquitto(tmp_path / "mosquitto", OPEN + "max_queued_messages 1000") as broker,
        Proxy(broker.port, one_way_s=0.02) as distance,
    ):
        heard = broker.listen("-p", distance.url.rpartition(":")[2])
        with bed(lasting_arrest, broker.url, "--state-dir", tmp_path, speed=1):
            heard.wait_for("finding", id="murmur-300")
            with bed(arrest, broker.url, "--device-id", "other", speed=10):
                heard.wait_for("alert", device="other", kind="asystole", state="cleared")
        assert heard.on("alert", device="other", kind="asystole", state="raised")
        assert "being dropped" not in broker.log.read_text()


@pytest.mark.parametrize("flood", [finding(1), alert("old")], ids=["findings", "alerts"])
def test_the_ward_sees_an_arrest_while_an_older_device_floods_it(flood, lasting_arrest, tmp_path):
    ward = Ward(Ledger(None), NotifySettings())
    with (
        Mosquitto(tmp_path / "mosquitto", OPEN + "max_queued_messages 1000") as broker,
        Proxy(broker.port, one_way_s=0.02) as distance,
        contextlib.ExitStack() as stack,
    ):
        for topics in (EVENTS, PRESENT):
            settings = MqttSettings(broker=distance.url)
            stack.callback(Subscriber(settings, ward.on_message, topics=topics).close)
        command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(broker.port), "-q", "1"]
        # Lines are sent without waiting for each answer, so they flood on a busy machine too.
        command += ["-t", flood.topic, "-l"]
        lines = f"{flood.model_dump_json()}\n".encode() * 10_000
        stack.enter_context(repeating(0, lambda: subprocess.run(command, input=lines)))
        if flood.topic_name == "alert":
            wait_for(lambda: "being dropped" in broker.log.read_text(), "the queue to overflow")
        stack.enter_context(bed(lasting_arrest, broker.url))

        def titles():
            return [a["title"] for tile in next(ward.frames())["tiles"] for a in tile["alerts"]]

        wait_for(lambda: "Asystole" in titles(), "the tile")
        assert ("being dropped" in broker.log.read_text()) == (flood.topic_name == "alert")


def test_an_outbox_of_format_1_is_delivered_unchanged_and_its_alarm_latches(
    arrest, broker, tmp_path
):
    with contextlib.closing(sqlite3.connect(tmp_path / "outbox.sqlite")) as db:
        db.executescript((Path(ROOT) / "tests/device/outbox-format-1.sql").read_text())
    heard = broker.listen()
    with bed(arrest, broker.url, "--state-dir", tmp_path, "--device-id", "bed-1"):
        heard.wait_for("finding", id="murmur-2")
        heard.wait_for("alert", id="e-cleared")
    assert heard.on("alert")[0] == alert("e").model_dump(exclude={"patient"})
    assert [each["id"] for each in heard.on("active")[0]["latched"]] == ["e-cleared"]


def test_the_example_access_list_fits_home_assistants_topics():
    examples = re.findall(r"# user (\S+)\n# topic write (homeassistant\S+)", ACL)
    assert any("_" in user and "." in user for user, _ in examples)
    for user, allowed in examples:
        pattern = re.escape(allowed).replace(r"\+", "[^/]+")
        assert all(re.fullmatch(pattern, topic) for topic in announcements(user))
