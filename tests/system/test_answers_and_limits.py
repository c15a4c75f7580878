"""Every command is answered and audited, and a broker's limits cost no connection."""

import csv
import json
import subprocess
from datetime import UTC, datetime

import pytest

from device.config import Config
from device.messages import Active
from device.mqtt.sizes import SizeLimit
from device.running.monitor import monitor
from device.running.session import Plan
from device.sink import Sink
from drivers.files import open_recording
from drivers.replay import Replay
from tests.support.bedside import Bedside, analysed, replayed
from tests.support.command import ROOT, cardiopi
from tests.support.messages import alert
from tests.support.mosquitto import Mosquitto
from tests.support.waiting import wait_for

COMMANDS = "screening.methods = []\nmqtt.commands = true"


def now():
    return datetime.now(UTC).isoformat()


def test_every_command_is_answered_and_what_was_done_is_audited(lasting_arrest, broker, tmp_path):
    heard = broker.listen(topic="#")

    def answer(number, *options, **fields):
        broker.publish("cardiopi/replay/command", {"id": number, "time": now()} | fields, *options)
        reply = heard.wait_for("reply", id=number)
        return reply["accepted"], reply["reason"]

    with Bedside(lasting_arrest, tmp_path, "--broker", broker.url, config=COMMANDS) as bed:
        raised = heard.wait_for("alert", kind="asystole")
        assert "did you mean episode" in answer(1, action="acknowledge", episod="x")[1]
        assert "needs confirm" in answer(2, action="set_limits", off=["asystole"])[1]
        assert "stale" in answer(3, action="silence", time="2026-01-01T00:00:00Z")[1]
        assert not answer(4, action="explode")[0]
        assert answer("five", action="acknowledge", by="=Sister", app=2) == (True, "ignored: 'app'")
        route = ("-V", "5", "-D", "publish", "response-topic")
        assert answer(6, *route, "answers/mine", action="silence") == (True, None)
        assert heard.wait_for("mine")["id"] == 6
        assert answer(7, *route, "cardiopi/replay/active", action="mark", text="Pale")[0]
        broker.publish("cardiopi/replay/command", "not JSON")
        assert not heard.wait_for("reply", id=None)["accepted"]
        bed.command("set_limits", volume=40)
        assert answer(8, action="new_patient", by="Clerk", name="A. Name")[0]
        heard.wait_for("audit", patient=2)
        bed.stop()
    assert not heard.on("active", id=7)
    assert heard.on("mark", text="Pale")[0]["rhythm_words"] == "no heartbeat"
    assert [(each["action"], each["via"], each["by"]) for each in heard.on("audit")] == [
        ("acknowledge", "mqtt", "=Sister"),
        ("silence", "mqtt", None),
        ("set_limits", "page", None),
        ("new_patient", "mqtt", "Clerk"),
    ]
    assert heard.on("audit")[0]["episodes"] == [raised["episode"]]
    assert "Acknowledged: Asystole =Sister, over MQTT" in analysed(bed.state, "--patient", 1)[1]
    cardiopi("export", "--state-dir", bed.state, "--patient", 1, "--output", tmp_path)
    with (tmp_path / "patient0001_run0001_audit.csv").open() as file:
        assert [row["by"] for row in csv.DictReader(file)] == ["'=Sister", "", ""]


def test_a_device_that_takes_no_commands_says_so(lasting_arrest, broker, tmp_path):
    heard = broker.listen()
    with Bedside(lasting_arrest, tmp_path, "--broker", broker.url):
        heard.wait_for("alert")
        broker.publish("cardiopi/replay/command", {"action": "silence", "time": now()})
        assert "mqtt.commands is off" in heard.wait_for("reply", accepted=False)["reason"]


def test_an_admission_while_stopped_is_audited_once(calm, tmp_path):
    cardiopi("new-patient", "--state-dir", tmp_path, "--preset", "child")
    (audit,) = replayed(calm, tmp_path).on("audit")
    assert audit["via"] == "cli" and "as child" in audit["detail"]
    assert not replayed(calm, tmp_path).on("audit")


def test_a_minute_with_an_arrest_is_not_called_sinus(arrest, tmp_path):
    (minute,) = replayed(arrest, tmp_path).on("trend")
    assert (minute["rhythm"], minute["rhythm_words"], minute["t"]) == ("other", "no heartbeat", 60)
    assert minute["mean_bpm"] == pytest.approx(85, abs=3) and minute["readable_share"] > 0.9


@pytest.mark.parametrize(
    ("limit", "setting", "connections"),
    [
        ("max_packet_size", "", 1),
        ("message_size_limit", "", 1),
        ("message_size_limit", "mqtt.protocol = '3.1.1'\nmqtt.max_packet_bytes = 10000", 1),
        ("max_packet_size", "mqtt.protocol = '3.1.1'", 3),  # It can only be found by trying.
    ],
)
def test_a_strip_over_the_brokers_limit_is_shrunk(
    limit, setting, connections, lasting_arrest, tmp_path
):
    with Mosquitto(tmp_path / "broker", f"allow_anonymous true\n{limit} 10000") as broker:
        heard = broker.listen()
        with Bedside(lasting_arrest, tmp_path, "--broker", broker.url, config=setting) as bed:
            strip = heard.wait_for("strip")
            later_t = heard.on("vitals")[-1]["t"] + 5  # Vitals are not kept through a reconnection.
            wait_for(lambda: heard.on("vitals")[-1]["t"] >= later_t, "later vitals")
        assert broker.log.read_text().count(" as cardiopi-replay") == connections
    assert strip["samples"] == pytest.approx(bed.on("strip")[0]["samples"][::2], abs=0.0051)
    assert strip["rate_hz"] == 125 and bed.stderr.count("too large") == 1


def test_a_long_list_of_alarms_keeps_the_gravest_when_it_must_shrink():
    latched = [alert(f"e{n}", "cleared").model_copy(update={"kind": f"k{n}"}) for n in range(30)]
    header = {"device": "a", "t": 1, "time": None}
    active = Active(**header, alerts=[alert("now")], latched=latched, sounding="high")
    fitted = SizeLimit(1000).fitted(active.topic, active.model_dump_json())
    shrunk = Active.model_validate_json(fitted)
    assert len(fitted) < 1000 and (shrunk.alerts, shrunk.sounding) == (active.alerts, "high")
    assert shrunk.latched[-1] == latched[-1]


def test_the_shipped_access_list_lets_every_topic_and_discovery_through(arrest, tmp_path):
    (users := tmp_path / "users").write_text("bed-1:one\nhomeassistant:two\n")
    subprocess.run(["mosquitto_passwd", "-U", users], check=True)
    access = f"password_file {users}\nacl_file {ROOT}/deploy/mosquitto/cardiopi.acl"
    (config := tmp_path / "bed.toml").write_text(
        "mqtt.home_assistant = true\nmqtt.username = 'bed-1'"
    )
    with Mosquitto(tmp_path / "broker", access) as broker:
        heard = broker.listen("-u", "homeassistant", "-P", "two", topic="#")
        options = ("--config", config, "--broker", broker.url, "--device-id", "bed-1")
        secret = {"CARDIOPI_MQTT_PASSWORD": "one"}
        result = cardiopi("replay", arrest, "--speed", "max", *options, env=secret)
        heard.wait_for("status", state="offline")
    assert result.returncode == 0 and "refuse" not in result.stderr
    assert heard.on("trend") and heard.on("health")[0]["models"]["ecg_rhythm"]
    assert len(heard.on("config")) > 10
    assert all(0 < entity["expire_after"] <= 10 for entity in heard.on("config"))


def test_what_an_older_access_list_refuses_of_a_wearer_waits_for_it(arrest, calm, tmp_path):
    (acl := tmp_path / "acl").write_text(
        "".join(f"topic cardiopi/+/{t}\n" for t in ("status", "alert", "active", "finding"))
    )
    with Mosquitto(tmp_path / "broker", f"allow_anonymous true\nacl_file {acl}") as broker:
        (minute,) = replayed(arrest, tmp_path / "state", "--broker", broker.url).on("trend")
        broker.stop()
        acl.write_text("topic #\n")
        broker.start()
        heard = broker.listen()
        replayed(calm, tmp_path / "state", "--broker", broker.url)
        assert heard.wait_for("trend", id=minute["id"]) == minute


def test_a_run_that_began_with_no_clock_is_dated_once_it_has_one(
    arrest, calm, broker, tmp_path, monkeypatch
):
    class Sky(Sink):
        t, alerts, last = 0.0, (), None

        def on_message(self, message):
            self.t, self.last = message.t, message
            self.alerts += (message,) * (message.topic_name == "alert")

    sky, state = Sky(), tmp_path / "state"
    monkeypatch.setattr("device.clock.clock_is_set", lambda: sky.t > 50)
    monkeypatch.setattr("device.running.session.FIRST_CONNECTION_WAIT_S", 0)
    monkeypatch.setattr("device.mqtt.publisher.FLUSH_WAIT_S", 0)
    broker.stop()
    config = Config(state_dir=state, mqtt={"broker": broker.url}, screening={"methods": []})
    monitor(
        Plan(config, "replay", Replay(open_recording(arrest), float("inf")), lambda _: [sky], True)
    )
    assert {each.time for each in sky.alerts} == {None}
    broker.start()
    heard = broker.listen()
    replayed(calm, state, "--broker", broker.url)
    end = datetime.fromisoformat(sky.last.time)
    for message in (
        *(heard.wait_for("alert", id=a.id) for a in sky.alerts),
        heard.wait_for("strip"),
    ):
        before_s = (end - datetime.fromisoformat(message["time"])).total_seconds()
        assert before_s == pytest.approx(sky.last.t - message["t"], abs=0.1), json.dumps(message)[
            :200
        ]
