import json
import os
import signal
from pathlib import Path

import pytest

from tests.drivers.files.layouts import LONG_ECG_MV
from tests.support.command import Running, cardiopi
from tests.support.waiting import wait_for


@pytest.fixture
def bad_files(tmp_path, arrest):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "picture.wav").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(500))
    (tmp_path / "cut.hea").write_text(
        arrest.with_suffix(".hea").read_text().replace("arrest", "cut")
    )
    (tmp_path / "cut.dat").write_bytes(arrest.with_suffix(".dat").read_bytes()[:5000])
    return [tmp_path / name for name in ("missing.wav", "empty.wav", "picture.wav", "cut")]


def assert_refused(result, cause):
    assert result.returncode == 2
    (line,) = result.stderr.splitlines()
    assert cause in line


def test_a_bad_file_gets_one_line_and_status_2(bad_files):
    for path in bad_files:
        assert_refused(cardiopi("replay", path), path.name)


def test_analyze_does_the_good_files_among_the_bad_in_order(bad_files, arrest):
    result = cardiopi("analyze", "--json", *bad_files[:2], arrest, *bad_files[2:])
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert result.returncode == 2
    assert ["error" in line for line in lines] == [True, True, False, True, True]
    assert (lines[2]["record"], lines[2]["duration_s"]) == ("arrest", 60)
    assert len(result.stderr.splitlines()) == 4


def test_analyze_tells_a_person_the_rate_and_the_alarms(arrest):
    text = cardiopi("analyze", arrest).stdout
    assert text.startswith("arrest: 1:00 long, heart rate ")
    assert "Pause: 16 s at 0 min 19 s" in text
    assert "asystole (high): at 0 min 24 s" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["replay", "x", "--speed", "0"], "--speed"),
        (["demo", "--device-id", "a/b"], "device_id"),
        (["demo", "--config", "missing.toml"], "missing.toml"),
        (["watch"], "--broker"),
        (["dance"], "dance"),
    ],
)
def test_bad_usage_gets_one_line_and_status_2(arguments, cause):
    assert_refused(cardiopi(*arguments), cause)


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stop_leaves_no_process_and_no_shared_memory(blow):
    with Running("demo", "--json") as demo:
        demo.wait_for("vitals")
        assert {"cardiopi-acq", "cardiopi-screen", "cardiopi-broker"} <= {
            *demo.processes().values()
        }
        for pid in demo.processes():
            assert "/dev/shm" not in Path(f"/proc/{pid}/maps").read_text()
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if blow == signal.SIGINT else os.kill)(demo.process.pid, blow)
        status = demo.wait()
        wait_for(lambda: not demo.processes(), "the workers to end")
    assert "Traceback" not in demo.stderr
    if blow != signal.SIGKILL:
        assert (status, demo.messages[-1][1]["state"]) == (0, "offline")


@pytest.mark.parametrize("name", ["cardiopi-acq", "cardiopi-screen"])
def test_a_killed_worker_is_restarted_and_reported_and_alarms_go_on(name, arrest):
    with Running("replay", arrest, "--speed", "12", "--json") as replay:
        replay.wait_for("vitals")
        os.kill(replay.worker(name), signal.SIGKILL)
        assert replay.wait() == 0
    assert replay.on("alert", kind="worker_fault", state="raised")
    assert replay.on("alert", kind="asystole", state="raised")
    assert replay.on("finding")
    assert len(replay.on("vitals")) == 60


def test_names_and_labels_reach_the_terminal_as_plain_text_in_any_encoding(tmp_path, monkeypatch):
    good, bad = (
        tmp_path / os.fsdecode(name) for name in (b"M\xfcller\x1b[2J.csv", b"\xe9\x9b.csv")
    )
    lines = [f"{n / 250},{1000 * value:.0f}" for n, value in enumerate(LONG_ECG_MV)]
    good.write_text("\n".join(["time (s),ЭКГ\x07\x9b1m", *lines]))
    bad.write_text("\n".join(["time,EEG\x1b]0;title\x07", *lines]))
    for encoding in ("utf-8", "ascii"):
        monkeypatch.setenv("PYTHONIOENCODING", encoding)
        text = cardiopi("analyze", good, bad, "--report", tmp_path / "a.html")
        assert text.returncode == 2
        assert "holds no ECG, only EEG" in text.stderr
        assert (text.stdout + text.stderr).replace("\n", "").isprintable()
        assert "ller [2J: 0:14 long" in text.stdout
        assert "1m, 250 Hz, " in text.stdout
    assert "250 Hz, µV (guessed)" in (tmp_path / "a.html").read_text()
    result = json.loads(cardiopi("analyze", "--json", good).stdout)
    assert result["record"] == "Müller\x1b[2J"
    assert result["read"] == [
        {
            "signal": "ecg",
            "column": "ЭКГ\x07\x9b1m",
            "rate_hz": 250,
            "unit": "µV",
            "guessed": ["unit"],
        }
    ]
    played = cardiopi("replay", good, "--speed", "max")
    assert (played.returncode, played.stdout[:14]) == (0, "Read: ECG from")
