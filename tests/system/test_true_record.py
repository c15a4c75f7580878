"""A stored patient's report says what happened, and what it lacks."""

import re
import shutil
from datetime import timedelta

import numpy as np
import pytest
import soundfile

from device.clock import recorded_clock
from device.recorder import cap
from device.recorder.cap import Cap
from device.recorder.frames import read_frames
from device.recorder.history import History
from device.report.strips import NOT_STORED
from drivers.simulator import Scene
from tests.device.recorder import feeding
from tests.models.sounds.signals import heart
from tests.support.bedside import Bedside, analysed, replayed
from tests.support.command import cardiopi
from tests.support.simulated import ecg_record
from tests.system.test_bed_control import written


def raised(alerts):
    return [(a["kind"], a["episode"]) for a in alerts if a["state"] == "raised"]


def test_the_report_lists_the_alarms_that_sounded_and_who_was_told(calm, broker, tmp_path):
    record = written(tmp_path / "record", Scene("", 3000))
    with Bedside(record, tmp_path, "--broker", broker.url) as bed:
        bed.wait_for("vitals", t=5)
        bed.command("set_limits", limits={"tachycardia_bpm": 60}, off=["pause"])
        bed.wait_for("alert", kind="tachycardia")
        bed.command("acknowledge")
        bed.command("set_limits", limits={"tachycardia_bpm": 120})
        bed.wait_for("alert", kind="tachycardia", state="cleared")
        bed.stop()
    later = [alert for _ in range(2) for alert in replayed(calm, bed.state).on("alert")]
    result, report = analysed(bed.state)
    assert raised(result["alerts"]) == raised(bed.on("alert") + later) != []
    assert "No alarm was raised" not in report and "Lead off" not in report
    assert re.search(r"Tachycardia [^A-Z]* the broker [^A-Z]*\d\d:\d\d:\d\d", report), report
    assert "switched off at some time: Pause" in report and "50 to 60 bpm" in report
    assert [each["cause"] for each in result["missing"]] == ["stopped"] * 2


def test_an_arrest_cut_short_by_a_kill_is_not_said_to_have_ended(lasting_arrest, calm, tmp_path):
    with Bedside(lasting_arrest, tmp_path) as bed:
        bed.wait_for("vitals", t=30)
    replayed(calm, bed.state)
    report = analysed(bed.state)[1]
    assert re.search(
        r"Asystole at least \d+(\.\d)? s; still in force where its record ends", report
    )


def test_every_arrest_has_its_strip_or_is_counted(tmp_path):
    record = ecg_record(tmp_path / "record", 900, [(t, t + 7) for t in range(10, 880, 20)])
    count = len(replayed(record, state := tmp_path / "state").on("strip"))
    report = analysed(state)[1]
    left_out = int(re.search(r"(\d+) more arrest alarms left out", report)[1])
    assert report.count("Asystole alarm at") + left_out == count == 44
    assert NOT_STORED not in report


def test_the_cap_warns_first_takes_an_arrests_strip_last_and_the_report_says_so(tmp_path):
    pauses = [Scene("", 60, pause_s=3.4) for _ in range(70)]
    record = written(
        tmp_path / "record", Scene("", 40), Scene("", 15, "vf"), Scene("", 40), *pauses
    )
    (config := tmp_path / "bed.toml").write_text("recorder.max_size_mb = 1\nscreening.methods = []")
    heard = replayed(record, state := tmp_path / "state", "--config", config)
    assert "near their size cap" in heard.on("alert", kind="storage_fault")[0]["message"]
    result, report = analysed(state)
    assert raised(result["alerts"]) == raised(heard.on("alert"))
    assert "The signal was deleted" in report and "Lead off" not in report
    assert re.search(r"Ventricular fibrillation alarm at [^.]*\. [^.]*mm/s", report)
    run = History(state / "recordings").runs()[1]
    assert run.signal(40, 55) and not run.signal(150, 170)


def test_the_warning_comes_while_nothing_is_deleted_yet(tmp_path):
    run = feeding.record(tmp_path, 600)
    size = sum(path.stat().st_blocks * 512 for path in (tmp_path, *tmp_path.rglob("*")))
    files = sorted(tmp_path.rglob("*.rec"))
    assert Cap(tmp_path).make_room(2 * size, run.path) == []
    (warning,) = Cap(tmp_path).make_room(round(1.1 * size), run.path)
    assert "this patient's oldest signal" in warning and sorted(tmp_path.rglob("*.rec")) == files


def test_the_cap_reads_no_alerts_twice_however_long_the_run(tmp_path, monkeypatch):
    run, read = feeding.record(tmp_path, 60, [feeding.alert(10.0)]), []
    monkeypatch.setattr(cap, "read_frames", lambda path: read.append(path) or read_frames(path))
    keeper = Cap(tmp_path)
    for _ in range(3):
        keeper.make_room(10**9, run.path)
    assert read == list(run.path.glob("alerts-*")) != []


@pytest.mark.parametrize(("sound", "kept"), [('"listens"', 1), ("false", 0)])
def test_sound_switched_off_keeps_none_of_a_screening_either(sound, kept, tmp_path):
    soundfile.write(record := tmp_path / "ill.wav", np.tile(heart(100, murmur=True), 12), 2000)
    config = f'screening.methods = ["murmur"]\nrecorder.sound = {sound}'
    with Bedside(record, tmp_path, config=config) as bed:
        bed.command("screen", spot="TV")
        bed.wait_for("visit")
        bed.stop()
    listens = [len(list(bed.state.glob(f"*/*/visit/0001*.{kind}"))) for kind in ("json", "wav")]
    assert listens == [1, kept]


@pytest.mark.parametrize("days", [40, 800])
def test_a_stay_of_any_length_gives_a_report_with_the_true_dates(days, tmp_path):
    state, later = tmp_path / "state", recorded_clock(feeding.START + timedelta(days=days))
    feeding.record(state / "recordings", 20, [feeding.alert(10.0)])
    feeding.record(state / "recordings", 20, [feeding.alert(12.0, clock=later)], later)
    result, report = analysed(state)
    assert len(result["alerts"]) == 2 and result["analysed_s"] == pytest.approx(40, abs=1)
    assert re.search(rf"\b{days - 1} d|\b{days} d", report)


def test_a_run_that_is_gone_is_never_reported_as_free_of_alarms(arrest, calm, tmp_path):
    replayed(arrest, state := tmp_path / "state")
    for _ in range(2):
        replayed(calm, state)
    shutil.rmtree(state / "recordings/patient-0001/run-0001")
    report = analysed(state)[1]
    assert "Alarms may be lost" in report and "No alarm was raised" not in report


def test_a_replay_that_drops_an_undelivered_alert_fails(arrest, broker, tmp_path):
    broker.stop()
    options = ("--broker", broker.url, "--speed", "max")
    result = cardiopi("replay", arrest, *options)
    assert result.returncode == 1 and "--state-dir would keep them" in result.stderr
    assert cardiopi("replay", arrest, *options, "--state-dir", tmp_path / "state").returncode == 0
