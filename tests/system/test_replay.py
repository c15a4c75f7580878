"""Recordings through the whole firmware, heard by a real mosquitto_sub."""

import json
import re

import pytest

from tests.support.command import Running, cardiopi, heard_in
from tests.support.recordings import ecg_with_arrests, write_ecg
from tests.support.waiting import wait_for


def test_a_record_with_both_signals_gives_a_subscriber_vitals_and_findings(both, broker):
    heard = broker.listen()
    result = cardiopi("replay", both, "--broker", broker.url, "--speed", "20")
    assert (result.returncode, result.stderr) == (0, "")
    assert "bpm" in result.stdout
    heard.wait_for("status", state="offline")

    assert [status["state"] for status in heard.on("status")] == ["online", "offline"]
    assert [vitals["t"] for vitals in heard.on("vitals")] == list(range(1, 21))
    assert heard.on("vitals", heart_rate_source="ecg", ecg_quality="good", pcg_quality="good")
    for method in ("impulse_response", "phase_space"):
        assert heard.on("finding", method=method)[0]["label"] in ("normal", "abnormal")
    for topic, payload in heard.messages:
        assert topic.startswith("cardiopi/replay/")
        assert (payload["schema"], payload["device"]) == (1, "replay")
        assert payload["time"].endswith("Z")


def test_a_record_with_af_raises_its_alarm(data, broker):
    heard = broker.listen()
    cardiopi("replay", data / "mitdb/201.hea", "--broker", broker.url, "--speed", "max")
    alert = heard.wait_for("alert", kind="atrial_fibrillation", state="raised")
    assert alert["priority"] == "medium"


@pytest.fixture
def real_arrest(data, tmp_path):
    return write_ecg(tmp_path / "arrest", ecg_with_arrests(data, [(20, 35)], 60), 360)


@pytest.fixture
def real_both(data):
    return data / "ecg-pcg/a0001"


@pytest.fixture
def record(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("record", ["arrest", "real_arrest"], indirect=True)
def test_asystole_comes_within_six_seconds_and_clears_when_beats_return(record, broker):
    heard = broker.listen()
    cardiopi("replay", record, "--broker", broker.url, "--speed", "max")
    heard.wait_for("status", state="offline")
    raised, cleared = heard.on("alert", kind="asystole")
    beats_t = [beat["t"] for vitals in heard.on("vitals") for beat in vitals["beats"]]
    last_beat_t = max(t for t in beats_t if t < 34)
    assert 19 < last_beat_t < 20.2
    assert (raised["state"], raised["priority"]) == ("raised", "high")
    assert 4 <= raised["t"] - last_beat_t <= 6
    assert (cleared["state"], cleared["episode"]) == ("cleared", raised["episode"])
    assert 35 < cleared["t"] < 45
    assert heard.on("vitals", t=30)[0]["heart_rate_bpm"] is None
    assert broker.listen().wait_for("active")["alerts"] == []


def essence(messages):
    """Messages without what names the run."""
    own = ("id", "episode", "time", "device")
    return [{key: value for key, value in each.items() if key not in own} for each in messages]


@pytest.mark.parametrize("speed", ["15", "max"])
@pytest.mark.parametrize("record", ["both", "arrest", "real_both"], indirect=True)
def test_replay_at_any_speed_says_what_analyze_says(record, speed):
    analysis = json.loads(cardiopi("analyze", record, "--json").stdout)
    heard = heard_in(cardiopi("replay", record, "--speed", speed, "--json").stdout)
    beats = [beat for vitals in heard.on("vitals") for beat in vitals["beats"]]
    # The beats of the last second become known after the last vitals.
    assert len(beats) >= max(20, len(analysis["beats"]) - 3)
    assert beats == analysis["beats"][: len(beats)]
    assert essence(heard.on("alert")) == essence(analysis["alerts"])
    assert essence(heard.on("finding")) == essence(analysis["findings"]) != []


def test_watch_shows_an_alarm_that_was_in_force_before_it_started(lasting_arrest, broker):
    heard = broker.listen()
    options = ("--broker", broker.url, "--device-id", "bed-7", "--speed", "6")
    with Running("replay", lasting_arrest, *options) as monitor:
        heard.wait_for("alert", kind="asystole")
        with Running("watch", "--broker", broker.url) as watch:
            wait_for(lambda: "-- bpm" in watch.stdout, "vitals")
            broker.publish("cardiopi/stranger/alert", "not JSON")
            monitor.process.kill()
            wait_for(lambda: "OFFLINE" in watch.stdout, "the last will")
            watch.process.terminate()
            assert watch.wait() == 0
    (line,) = [line for line in watch.stdout.splitlines() if "ALARM asystole (high)" in line]
    assert line.startswith("bed-7")
    assert "ignored a message" in watch.stderr


def test_the_demo_publishes_on_its_own_broker():
    with Running("demo", "--json", "--speed", "8") as demo:
        url = wait_for(lambda: re.search(r"mqtt://\S+", demo.stderr), "the broker's address")[0]
        with Running("watch", "--broker", url, "--json") as watch:
            assert watch.wait_for("vitals", heart_rate_source="ecg")["device"] == "demo"
            heard = watch.wait_for("alert", state="raised")
            assert heard == demo.wait_for("alert", id=heard["id"])
