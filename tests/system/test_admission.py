"""Admitting, correcting, listing and erasing patients."""

import csv
import json
import shutil
import stat
import subprocess
import sys

import numpy as np
import soundfile

from device.storage.state_dir import StateDir
from tests.support.bedside import Bedside, analysed, replayed, text_of
from tests.support.command import ROOT, cardiopi, heard_in
from tests.support.mounts import OWN_MOUNTS, need_mounts
from tests.support.waiting import wait_for

PERSON = {"name": "=Zoë <b>Tester", "birth_date": "1961-02-03", "record_number": "R-55123"}


def test_whatever_befalls_it_each_patient_keeps_their_own_settings_and_alarms(tmp_path):
    need_mounts(tmp_path)
    program = [sys.executable, "-m", "tests.support.patients_at_random", tmp_path, "1", "14"]
    done = subprocess.run([*OWN_MOUNTS, *program], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    counts = json.loads(done.stdout)
    assert all(counts[key] for key in ("admission", "change", "full disk", "alarms reported"))


def test_who_it_is_stays_on_the_device_and_on_what_it_prints(lasting_arrest, broker, tmp_path):
    heard = broker.listen()
    with Bedside(lasting_arrest, tmp_path, "--broker", broker.url) as bed:
        bed.wait_for("vitals")
        bed.command("new_patient", label="Window bed", **PERSON)
        heard.wait_for("strip", patient=2)
        bed.command("set_patient", label="Door bed")
        heard.wait_for("settings", label="Door bed")
        bed.stop()
    said = json.dumps([heard.messages, bed.messages], ensure_ascii=False) + bed.stderr
    assert not any(word in said for word in ("Tester", "1961", "55123"))
    assert " bed" not in bed.stderr.replace(" bedside", "")

    report = analysed(bed.state)[1]
    assert all(word in report for word in ("Zoë &lt;b&gt;Tester", "1961-02-03", "R-55123"))
    assert stat.S_IMODE((tmp_path / "report.html").stat().st_mode) == 0o600
    listed = cardiopi("patients", "--state-dir", bed.state, "--json", "--csv", tmp_path / "all.csv")
    rows = [json.loads(line) for line in listed.stdout.splitlines()]
    assert [(row["patient"], row["name"], row["age"]) for row in rows] == [
        (1, None, "adult"),
        (2, PERSON["name"], "adult"),
    ]
    assert (rows[1]["high_alarms"], rows[1]["verdict"]) == (1, None) and rows[1]["admitted"]
    with (tmp_path / "all.csv").open(encoding="utf-8-sig") as file:
        assert list(csv.DictReader(file))[1]["name"] == f"'{PERSON['name']}"
    assert "Tester" not in analysed(bed.state, "--patient", 1)[1]


def test_with_no_age_a_faint_valve_murmur_is_judged_as_an_adults(data):
    files = sorted((data / "pcg-valves").glob("016_*"))
    result = cardiopi("analyze", "--visit", *files)
    assert "Refer" in result.stdout and "adult, as no age was given" in result.stdout
    assert "Refer" not in cardiopi("analyze", "--visit", "--preset", "child", *files).stdout


def test_one_age_sets_the_limits_and_judges_the_visit_again(data, tmp_path):
    files = sorted((data / "pcg-valves").glob("016_*"))
    spots = heard_as_adult(files)
    samples, rate_hz = soundfile.read(files[spots.index("refer")])
    soundfile.write(record := tmp_path / "sound.flac", np.tile(samples, 40), rate_hz)
    with Bedside(record, tmp_path, speed=5, config="screening.methods = ['murmur']") as bed:
        assert not bed.wait_for("settings")["age_given"]
        bed.command("screen", spot="MV", age="child")
        assert bed.wait_for("visit")["verdict"] == "incomplete"
        bed.command("screen", spot="TV")
        wait_for(lambda: len(bed.on("visit")[-1]["spots"]) == 2, "the second spot")
        assert bed.on("visit")[-1]["verdict"] == "incomplete"
        assert bed.on("settings")[-1]["limits"]["bradycardia_bpm"] == 70
        bed.command("set_limits", label="Renamed")
        assert bed.wait_for("settings", label="Renamed")["limits"]["preset"] == "child"
        bed.command("set_patient", age="adult")
        bed.wait_for("visit", verdict="refer")
        assert bed.on("settings")[-1]["limits"]["bradycardia_bpm"] == 50
        assert "Age: adult" in text_of(bed.request("/api/visit/slip")[1])
        status, report = bed.request("/api/download/report")
        assert status == 200 and "Refer for examination" in report
    listed = json.loads(cardiopi("patients", "--state-dir", bed.state, "--json").stdout)
    assert (listed["age"], listed["verdict"]) == ("adult", "refer")


def heard_as_adult(files):
    visit = json.loads(cardiopi("analyze", "--visit", "--json", *files).stdout.splitlines()[-1])
    outcomes = {spot["spot"]: spot["outcome"] for spot in visit["spots"]}
    return [outcomes[file.stem[-2:]] for file in files]


def test_an_erase_says_what_it_left_and_never_happens_again(arrest, calm, tmp_path):
    state, elsewhere = tmp_path / "state", tmp_path / "elsewhere"
    replayed(arrest, state)
    shutil.move(state / "recordings/patient-0001", elsewhere)
    (state / "recordings/patient-0001").symlink_to(elsewhere)
    cardiopi("new-patient", "--state-dir", state, "--name", "Second Person")
    replayed(calm, state)
    result = cardiopi("new-patient", "--state-dir", state, "--erase")
    assert result.returncode == 1 and f"{elsewhere} is kept" in result.stderr
    assert "and 1 patient." in result.stdout and "broker" in result.stdout
    assert list(elsewhere.iterdir()) and not (state / "recordings/patient-0002").exists()
    assert "Second" not in cardiopi("patients", "--state-dir", state).stdout
    for _ in range(2):
        assert replayed(calm, state).on("settings")[0]["patient"] == 3
    assert len(list(state.glob("recordings/patient-0003/run-*"))) == 2


def test_a_folder_that_no_monitor_has_used_is_not_said_to_be_erased(tmp_path):
    (tmp_path / "recordings").mkdir()
    (song := tmp_path / "recordings" / "song.wav").touch()
    result = cardiopi("new-patient", "--state-dir", tmp_path, "--erase")
    assert (result.returncode, result.stdout) == (2, "") and song.exists()


def test_a_running_monitor_takes_an_admission_from_the_command_line(lasting_arrest, tmp_path):
    with Bedside(lasting_arrest, tmp_path) as bed:
        bed.wait_for("alert", kind="asystole")
        options = ("--birth-date", "2024-05-06", "--erase")
        assert "child" in cardiopi("new-patient", "--state-dir", bed.state, *options).stdout
        assert bed.wait_for("settings", patient=2)["limits"]["preset"] == "child"
        wait_for(lambda: bed.on("vitals", patient=2), "the next patient's vitals")
    assert list(StateDir(bed.state).register.patients()) == [2]


def test_a_simulated_patient_never_enters_a_real_record(calm, tmp_path):
    def demo(state):
        options = ("--once", "--speed", "max", "--json", "--http", "127.0.0.1:0")
        (config := tmp_path / "demo.toml").write_text("screening.methods = []")
        return heard_in(cardiopi("demo", "--state-dir", state, "--config", config, *options).stdout)

    replayed(calm, real := tmp_path / "real")
    assert demo(real).on("alert", kind="asystole")
    assert replayed(calm, real).on("active")[0]["latched"] == []
    assert analysed(real)[0]["alerts"] == []
    listed = cardiopi("patients", "--state-dir", real / "simulated").stdout
    assert "(simulated)" in listed
    after = replayed(calm, real / "simulated")
    assert (after.on("settings")[0]["patient"], after.on("active")[0]["latched"]) == (2, [])
