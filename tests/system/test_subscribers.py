import json
import signal
import sys
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from jsonschema import Draft7Validator

from device.mqtt.asyncapi import document
from device.mqtt.remote import RemoteControl
from tests.support.command import ROOT, Running
from tests.support.messages import alert
from tests.support.simulated import record_of_both
from tests.support.waiting import wait_for

PUBLISHED = json.loads((ROOT / "docs/asyncapi.json").read_text())


def problems(topic, payload, device="bed-1"):
    """By the published document. The empty list means valid."""
    channels = PUBLISHED["channels"].values()
    (channel,) = [each for each in channels if each["address"].format(device_id=device) == topic]
    choices = [message["payload"] for message in channel["messages"].values()]
    validator = Draft7Validator({"oneOf": choices, "components": PUBLISHED["components"]})
    return [error.message for error in validator.iter_errors(payload)]


def test_the_published_document_is_current():
    assert document() == PUBLISHED, "run: python -m device.mqtt.asyncapi > docs/asyncapi.json"


def test_real_traffic_on_every_topic_follows_the_document(broker, tmp_path):
    config = tmp_path / "bed.toml"
    config.write_text(
        "[mqtt]\nwaveform = true\ncommands = true\n"
        "[limits]\nbradycardia_bpm = 130\nsustained_s = 3\ntachycardia_bpm = 135\n"
        "extreme_bradycardia_bpm = 120\n"
    )
    listener = broker.listen()
    options = ["--config", config, "--broker", broker.url, "--device-id", "bed-1"]
    record = record_of_both(tmp_path / "both", 600)
    with Running("replay", record, "--speed", 20, *options) as replay:
        listener.wait_for("vitals")
        command = {"action": "screen", "spot": "MV", "time": datetime.now(UTC).isoformat()}
        broker.publish("cardiopi/bed-1/command", command)
        for fields in ({"action": "mark"}, {"action": "acknowledge", "id": 7, "by": "a nurse"}):
            broker.publish("cardiopi/bed-1/command", command | fields)
        listener.wait_for("visit")
        replay.process.terminate()
        assert replay.wait() == 128 + signal.SIGTERM
    listener.wait_for("status", state="offline")

    said = [each for each in listener.messages if not each[0].endswith("/command")]
    sent = {name for name in PUBLISHED["channels"] if f"send_{name}" in PUBLISHED["operations"]}
    assert {topic.rpartition("/")[2] for topic, _ in said} == sent
    schemas = PUBLISHED["components"]["schemas"]
    for topic, payload in said:
        assert problems(topic, payload) == []
        (kind,) = PUBLISHED["channels"][topic.rpartition("/")[2]]["messages"]
        assert set(payload) == set(schemas[kind]["properties"])


@pytest.mark.parametrize("damage", [{"priority": "urgent"}, {"t": "1"}, {"schema": 2}])
def test_the_document_rejects_a_wrong_alert(damage):
    good = alert("one").model_dump()
    assert not problems("cardiopi/bed-1/alert", good)
    assert problems("cardiopi/bed-1/alert", good | damage)


@pytest.mark.parametrize(
    ("fields", "is_valid"),
    [
        ({"action": "acknowledge"}, True),
        ({"action": "silence", "duration_s": 600, "schema": 1, "device": "x", "t": 0}, True),
        ({"action": "screen", "spot": "MV"}, True),
        ({"action": "silence", "duration_s": 601}, False),
        ({"action": "screen", "spot": "knee"}, False),
        ({"action": "screen", "duration_s": 1}, True),
        ({"action": "screen", "time": None}, False),
        ({}, False),
    ],
)
def test_the_document_and_the_device_accept_the_same_commands(fields, is_valid, monkeypatch):
    monkeypatch.setattr("device.mqtt.remote.clock_is_set", lambda: True)
    payload = {"time": datetime.now(UTC).isoformat()} | fields
    obeyed = []
    packet = SimpleNamespace(payload=json.dumps(payload).encode(), retain=False, properties=None)
    RemoteControl(obeyed.append, lambda *_: None).receive(packet)
    assert bool(obeyed) == is_valid == (not problems("cardiopi/bed-1/command", payload))


def test_the_example_prints_each_alert_once_and_misses_none_while_away(broker):
    def example():
        return Running("127.0.0.1", broker.port, command=(sys.executable, "docs/subscriber.py"))

    with example() as first:
        wait_for(lambda: "listening" in first.stderr, "the subscription")
    for message in (alert("one"), alert("one"), alert("one", "cleared")):
        broker.publish(message.topic, message.model_dump_json())
    with example() as second:
        wait_for(lambda: "cleared" in second.stdout, "the alerts")
    assert second.stdout == "bed-1 high asystole raised\nbed-1 high asystole cleared\n"
