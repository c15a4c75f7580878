"""Limits, marks and new patients over MQTT, and what is left of them after a restart."""

import csv
import json
from datetime import UTC, datetime, timedelta

import pytest
import soundfile
import wfdb

from drivers.simulator import Scene
from tests.support.command import Running, cardiopi, heard_in
from tests.support.mosquitto import Mosquitto
from tests.support.recordings import write_ecg
from tests.support.simulated import ecg_and_sound
from tests.support.waiting import wait_for

FORMULA = '=HYPERLINK("x")\x14\x1b[2J Übel'
PLAIN = '=HYPERLINK("x")  [2J Übel'


def written(path, *scenes):
    return write_ecg(path, ecg_and_sound(*scenes)[0], 250)


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    return written(folder / "long", Scene("", 20), Scene("", 10, pause_s=3.5), Scene("", 1200))


@pytest.fixture
def short(tmp_path):
    return written(tmp_path / "short", Scene("", 12))


def monitoring(record, broker, folder):
    (config := folder / "bed.toml").write_text("mqtt.commands = true\nscreening.methods = []")
    options = ("--state-dir", folder / "state", "--config", config, "--broker", broker.url)
    return Running("replay", record, "--speed", 8, "--json", *options)


def command(broker, action, ago_s=0, **fields):
    time = (datetime.now(UTC) - timedelta(seconds=ago_s)).isoformat()
    broker.publish("cardiopi/replay/command", {"action": action, "time": time, **fields})


def restarted(record, folder):
    result = cardiopi("replay", record, "--state-dir", folder / "state", "--speed", "max", "--json")
    return heard_in(result.stdout).on("settings")[0]


def test_settings_are_published_outlast_a_kill_and_end_with_the_patient(
    long, short, broker, tmp_path
):
    heard = broker.listen()
    with monitoring(long, broker, tmp_path) as bed:
        assert heard.wait_for("settings")["limits"]["tachycardia_bpm"] == 120
        command(broker, "set_limits", off=["asystole"], volume=20)
        command(broker, "set_limits", limits={"tachycardia_bpm": 60}, off=["pause"], label="B4")
        changed = heard.wait_for("settings", label="B4")
        bed.wait_for("alert", kind="tachycardia")
        assert broker.listen().wait_for("settings") == changed
    assert (changed["off"], changed["changed"], changed["volume"]) == (
        ["pause"],
        ["tachycardia_bpm"],
        100,
    )
    assert "needs confirm" in bed.stderr
    assert "tachycardia_bpm 120.0 to 60.0" in bed.stderr
    again = restarted(short, tmp_path)
    assert all(again[key] == changed[key] for key in ("limits", "off", "label"))

    heard = broker.listen()
    with monitoring(long, broker, tmp_path) as bed:
        heard.wait_for("vitals", t=10)
        command(broker, "new_patient", label="Cot 2", preset="child")
        heard.wait_for("vitals", patient=2, t=2)
        command(broker, "set_limits", ago_s=25, off=["bradycardia"])
        wait_for(lambda: "before this patient was admitted" in bed.stderr, "the refusal")
    for child in (heard.on("settings")[-1], restarted(short, tmp_path)):
        assert (child["patient"], child["label"], child["off"], child["changed"]) == (
            2,
            "Cot 2",
            [],
            [],
        )
        assert child["limits"]["bradycardia_bpm"] == 70

    assert cardiopi("new-patient", "--state-dir", tmp_path / "state").returncode == 0
    third = restarted(short, tmp_path)
    assert (third["label"], third["limits"]["preset"]) == ("", "adult")


def test_a_mark_reaches_the_exports_and_the_report_as_text(long, short, broker, tmp_path):
    heard, state = broker.listen(), tmp_path / "state"
    with monitoring(long, broker, tmp_path) as bed:
        heard.wait_for("vitals", t=24)
        command(broker, "mark", text=FORMULA)
        (mark,) = wait_for(
            lambda: [e for v in heard.on("vitals") for e in v["events"] if e["text"]], "the mark"
        )
        heard.wait_for("vitals", t=mark["start_t"] // 1 + 5)
        bed.process.terminate()
        bed.wait()
    assert mark["text"] == PLAIN

    for kind in ("wfdb", "edf"):
        cardiopi("export", "--state-dir", state, "--format", kind, "--output", tmp_path / kind)
    with (tmp_path / "wfdb/patient0001_run0001_events.csv").open(encoding="utf-8") as file:
        rows = {row["kind"]: row for row in csv.DictReader(file)}
    assert rows["mark"]["text"] == f"'{PLAIN}"
    assert float(rows["pause"]["end_t"]) - float(rows["pause"]["start_t"]) == pytest.approx(
        3.5, abs=0.05
    )
    assert (
        "event pause, 3.5 s"
        in wfdb.rdann(str(tmp_path / "wfdb/patient0001_run0001"), "atr").aux_note
    )
    assert (
        f"\x14mark: {PLAIN}\x14\0".encode()
        in (tmp_path / "edf/patient0001_run0001.edf").read_bytes()
    )

    first_s = json.loads(cardiopi("analyze", state, "--json").stdout)["duration_s"]
    restarted(short, tmp_path)
    said = json.loads(cardiopi("analyze", state, "--json", "--report", tmp_path / "r.html").stdout)
    (symptom,) = said["statistics"]["marks"]
    assert (symptom["text"], symptom["t"]) == (PLAIN, pytest.approx(mark["start_t"], abs=0.21))
    assert symptom["heart_rate_bpm"]
    assert said["statistics"]["readable_s"] == pytest.approx(first_s + 12, abs=2)
    assert said["statistics"]["pauses"] == 1
    assert "=HYPERLINK(&#34;x&#34;)" in (tmp_path / "r.html").read_text()


def test_an_access_list_from_before_settings_raises_no_link_fault(long, tmp_path):
    topics = ("status", "vitals", "alert", "active", "finding")
    (acl := tmp_path / "acl").write_text("".join(f"topic cardiopi/+/{t}\n" for t in topics))
    with (
        Mosquitto(tmp_path / "broker", f"allow_anonymous true\nacl_file {acl}") as broker,
        monitoring(long, broker, tmp_path) as bed,
    ):
        wait_for(lambda: "refuses cardiopi/replay/settings" in bed.stderr, "the warning")
        bed.wait_for("vitals", t=bed.wait_for("vitals") and bed.on("vitals")[-1]["t"] + 25)
    assert not bed.on("alert", kind="link_fault")


@pytest.mark.parametrize(
    ("setting", "gaps_s"), [("", (300, 315)), ("research_interval_s = 0", (15, 15))]
)
def test_a_monitor_runs_research_methods_seldom_after_the_first_minute(tmp_path, setting, gaps_s):
    record = written(tmp_path / "record", Scene("", 700))
    (config := tmp_path / "bed.toml").write_text(
        f"[screening]\nmethods = ['phase_space']\n{setting}"
    )
    result = cardiopi("replay", record, "--config", config, "--speed", "max", "--json")
    times_s = [each["t"] for each in heard_in(result.stdout).on("finding", method="phase_space")]
    assert times_s[:4] == [12, 27, 42, 57]
    assert gaps_s[0] <= times_s[4] - times_s[3] <= gaps_s[1]


def test_the_export_of_a_run_with_only_sound_says_why_it_has_no_signal(tmp_path):
    soundfile.write(record := tmp_path / "sound.flac", ecg_and_sound(Scene("", 12))[1], 2000)
    cardiopi("replay", record, "--state-dir", tmp_path, "--speed", "max")
    result = cardiopi("export", "--state-dir", tmp_path, "--output", tmp_path / "out")
    assert "recorder.sound = true" in result.stderr
    said = json.loads(cardiopi("analyze", tmp_path, "--json").stdout)
    assert [each["cause"] for each in said["missing"]] == ["sound_only"]
