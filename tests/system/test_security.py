"""Real certificates and passwords against a real Mosquitto, and the command topic."""

import subprocess
from datetime import UTC, datetime, timedelta

import pytest

from device.outbox.outbox import Outbox
from tests.support.command import ROOT, Running
from tests.support.messages import finding
from tests.support.mosquitto import Mosquitto
from tests.support.waiting import wait_for

ACL = ROOT / "deploy" / "mosquitto" / "cardiopi.acl"
PASSWORD = "correct-horse"
WRONG_PASSWORD = "battery-staple"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")

    def certify(name, *options):
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        files = ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.crt"]
        subprocess.run(
            [*command.split(), *files, *options], cwd=folder, check=True, capture_output=True
        )

    for name in ("ca", "other-ca"):
        certify(name, "-addext", "keyUsage=critical,keyCertSign")
    signed = ("-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE")
    certify("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    certify("bed-1", *signed)
    (folder / "password").write_text(PASSWORD + "\r\n")
    (folder / "users").touch(0o600)
    for user in ("bed-1", "ward"):
        subprocess.run(["mosquitto_passwd", "-b", folder / "users", user, PASSWORD], check=True)
    return folder


@pytest.fixture
def secure_broker(keys, tmp_path):
    settings = (
        f"cafile {keys}/ca.crt\ncertfile {keys}/broker.crt\nkeyfile {keys}/broker.key\n"
        f"require_certificate true\npassword_file {keys}/users\nacl_file {ACL}"
    )
    with Mosquitto(tmp_path / "mosquitto", settings) as broker:
        yield broker


def secure_monitor(
    record, broker, keys, host="127.0.0.1", device_id="bed-1", state_dir=None, **changes
):
    settings = {
        "broker": f"mqtts://{host}:{broker.port}",
        "ca_file": "ca.crt",
        "cert_file": "bed-1.crt",
        "key_file": "bed-1.key",
        "username": "bed-1",
        "password_file": "password",
    } | changes
    lines = [f"{key} = '{value}'" for key, value in settings.items() if value]
    (config := keys / "cardiopi.toml").write_text("\n".join(["[mqtt]", *lines]))
    options = ("--config", config, "--device-id", device_id, "--speed", "max", "--json")
    options += ("--state-dir", state_dir) if state_dir else ()
    env = {"CARDIOPI_MQTT_PASSWORD": WRONG_PASSWORD, "CARDIOPI_DEBUG": "1"}
    return Running("replay", record, *options, env=env)


def listen_as_ward(broker, keys):
    tls = ("--cafile", keys / "ca.crt", "--cert", keys / "bed-1.crt", "--key", keys / "bed-1.key")
    return broker.listen(*tls, "-u", "ward", "-P", PASSWORD)


def test_alerts_pass_over_tls_with_a_client_certificate_and_a_password(arrest, secure_broker, keys):
    heard = listen_as_ward(secure_broker, keys)
    with secure_monitor(arrest, secure_broker, keys) as monitor:
        assert monitor.wait() == 0
    heard.wait_for("alert", kind="asystole")
    assert PASSWORD not in monitor.stderr


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"ca_file": "other-ca.crt"}, "certificate is not trusted"),
        ({"host": "localhost"}, "certificate is for another host name"),
        ({"password_file": None}, "refused the user name or password"),
        ({"cert_file": None, "key_file": None}, "mqtt.cert_file"),
        ({"device_id": "bed-2"}, "check its access list"),
    ],
    ids=["wrong CA", "wrong host", "wrong password", "no certificate", "another's topics"],
)
def test_a_refusal_names_its_cause_and_monitoring_goes_on(
    mistake, message, arrest, secure_broker, keys
):
    heard = listen_as_ward(secure_broker, keys)
    with secure_monitor(arrest, secure_broker, keys, **mistake) as monitor:
        wait_for(lambda: message in monitor.stderr, message)
        monitor.wait_for("alert", kind="asystole", state="cleared")
    assert heard.messages == []
    assert PASSWORD not in monitor.stderr
    assert WRONG_PASSWORD not in monitor.stderr


def test_refused_messages_stay_and_hold_up_no_new_alarm(arrest, secure_broker, keys, tmp_path):
    outbox = Outbox(tmp_path / "outbox.sqlite")
    for number in range(40):
        outbox.put(finding(number).model_copy(update={"device": "its-earlier-name"}))
    outbox.close()
    heard = listen_as_ward(secure_broker, keys)
    with secure_monitor(arrest, secure_broker, keys, state_dir=tmp_path) as monitor:
        monitor.wait()
    heard.wait_for("status", state="offline")
    assert [status["state"] for status in heard.on("status")] == ["online", "offline"]
    assert heard.on("alert", kind="asystole")
    assert len(Outbox(tmp_path / "outbox.sqlite").oldest(100)) == 40


def command(action, age_s=0, **fields):
    sent = datetime.now(UTC) - timedelta(seconds=age_s)
    return {"action": action, "time": sent.isoformat(), **fields}


def test_commands_are_off_by_default(lasting_arrest, broker):
    with Running(
        "replay", lasting_arrest, "--broker", broker.url, "--speed", "10", "--json"
    ) as bed:
        bed.wait_for("alert", kind="asystole")
        broker.publish("cardiopi/replay/command", command("acknowledge"))
        bed.wait_for("vitals", t=bed.on("vitals")[-1]["t"] + 10)
    assert not bed.on("alert", state="acknowledged")


def test_only_fresh_valid_commands_are_obeyed_and_a_silence_ends(lasting_arrest, broker, tmp_path):
    (config := tmp_path / "cardiopi.toml").write_text("mqtt.commands = true")
    topic = "cardiopi/replay/command"
    broker.publish(topic, command("silence"), "--retain")
    options = ("--broker", broker.url, "--config", config, "--speed", "8", "--json")
    with Running("replay", lasting_arrest, *options) as bed:
        raised = bed.wait_for("alert", kind="asystole")
        broker.publish(topic, command("acknowledge"), "--retain")
        bad = [
            command("acknowledge", age_s=120),
            command("silence", duration_s=86_400),
            command("reboot"),
            {"action": "acknowledge"},
            "[1]",
            "not JSON",
        ]
        for payload in bad:
            broker.publish(topic, payload)
        wait_for(lambda: bed.stderr.count("ignored a command") == 2 + len(bad), "the refusals")
        assert not bed.on("alert", state="acknowledged")
        assert not any(active["silenced_until_t"] for active in bed.on("active"))

        broker.publish(topic, command("acknowledge", episode=raised["episode"]))
        bed.wait_for("alert", state="acknowledged", episode=raised["episode"])
        broker.publish(topic, command("silence", duration_s=5))
        until_t = wait_for(
            lambda: max(active["silenced_until_t"] or 0 for active in bed.on("active")), "silence"
        )
        assert bed.wait_for("active", t=until_t)["silenced_until_t"] is None
