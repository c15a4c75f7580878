"""State directories that released versions wrote, each killed in VF with its broker away."""

import json
import tarfile
from pathlib import Path

import pytest
import wfdb

from device.report.strips import NOT_STORED
from tests.support.bedside import analysed, replayed
from tests.support.command import cardiopi, heard_in

BROKER_LEFT_T = 40


def unpacked(release, folder):
    """The state directory, and what the monitor printed while it wrote that."""
    with tarfile.open(Path(__file__).with_name("released") / f"{release}.tar.xz") as archive:
        archive.extractall(folder, **{"filter": "data"} if hasattr(tarfile, "data_filter") else {})
    return folder / "state", heard_in((folder / "printed.jsonl").read_text())


def ids_of(messages):
    return [message["id"] for message in messages]


@pytest.mark.parametrize("release", ["7fcabfa", "5705da2"])
def test_its_alarms_and_signal_are_read_and_its_unsent_messages_sent(
    release, calm, broker, tmp_path
):
    state, printed = unpacked(release, tmp_path)
    result, report = analysed(state)
    assert ids_of(result["alerts"]) == ids_of(printed.on("alert"))
    assert result["statistics"]["readable_s"] > 75 and NOT_STORED not in report
    assert cardiopi("export", "--state-dir", state, "--output", tmp_path / "out").returncode == 0
    (header,) = (tmp_path / "out").glob("*.hea")
    assert wfdb.rdheader(str(header.with_suffix(""))).sig_len >= 250 * 82

    heard = broker.listen()
    own = replayed(calm, state, "--broker", broker.url, "--device-id", "bed-1")
    heard.wait_for("status", state="offline")
    for topic in ("alert", "strip"):
        unsent = [message for message in printed.on(topic) if message["t"] > BROKER_LEFT_T]
        assert set(ids_of(heard.on(topic))) >= set(ids_of(unsent))
    cut_short = heard.on("alert", kind="ventricular_fibrillation", state="cleared")
    assert [alert["evidence"]["ended_by"] for alert in cut_short] == ["restart"]
    assert "ventricular_fibrillation" in {a["kind"] for a in own.on("active")[-1]["latched"]}
    assert not own.on("alert", kind="storage_fault")


def test_settings_latched_alarms_visit_and_marks_stay_with_their_patient(calm, tmp_path):
    state, printed = unpacked("5705da2", tmp_path)
    before = printed.on("settings")[-1]
    del before["limits"]["sustained_s"]  # Nobody set it, and its default is another now.
    for _ in range(2):  # As migrated, and as stored after that.
        heard = replayed(calm, state)
        settings = heard.on("settings")[0]
        assert all(settings[key] == before[key] for key in ("patient", "label", "off", "volume"))
        assert settings["limits"].items() >= before["limits"].items()
        latched = {alert["kind"] for alert in heard.on("active")[-1]["latched"]}
        assert latched == {"asystole", "ventricular_fibrillation"}
        assert heard.on("visit")[-1]["reason"] == printed.on("visit")[-1]["reason"]
    assert [mark["text"] for mark in analysed(state)[0]["statistics"]["marks"]] == ["dizzy"]
    listed = cardiopi("patients", "--state-dir", state, "--json").stdout.splitlines()
    rows = [(row["patient"], row["age"], row["verdict"]) for row in map(json.loads, listed)]
    assert rows == [(1, "adult", None), (2, "child", "refer")]


@pytest.mark.parametrize("damage", [None, ('"child"', '"adult"'), ("170", "130")])
def test_earlier_settings_that_are_gone_or_altered_raise_a_fault(damage, calm, tmp_path):
    state, _ = unpacked("5705da2", tmp_path)
    file = state / "settings.json"
    file.write_text(file.read_text().replace(*damage)) if damage else file.unlink()
    heard = replayed(calm, state)
    assert heard.on("settings")[0]["off"] == []
    assert "check who this is" in heard.on("alert", kind="storage_fault")[0]["message"]


def test_an_erase_that_an_earlier_release_left_armed_erases_nothing(calm, tmp_path):
    state, _ = unpacked("5705da2", tmp_path)
    (state / "new-patient-erase").touch()
    assert [replayed(calm, state).on("settings")[0]["patient"] for _ in range(2)] == [3, 3]
    assert analysed(state, "--patient", 2)[0]["alerts"]
