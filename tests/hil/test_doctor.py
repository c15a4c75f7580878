"""`cardiopi doctor` on sound boards, on faulty ones and on none."""

import contextlib
import json
import math

import numpy as np
import pytest

from device.config import Config
from device.doctor.result import Result
from device.doctor.system_checks import check_alarm_outputs
from drivers.emulators.chip import ECG_HZ
from tests.hil import signals
from tests.hil.emulation.board import Board
from tests.hil.rig import FRONT_ENDS, boards, hold_up, sleep_on
from tests.support.command import Running, cardiopi
from tests.support.waiting import wait_for


class Doctor(Running):
    def __init__(self, board, *options, ecg=""):
        self.board, self.report = board, board.folder / "report.json"
        config = board.config('device_id = "mrs-smith"\nlocal_alarm.buzzer_pin = 23', ecg)
        options = ("--config", config, "--seconds", 6, "--report", self.report, *options)
        super().__init__("doctor", *options, env=board.env)

    def line(self, check):
        self.wait()
        return next(line for line in self.stdout.splitlines() if line[9:25].strip() == check)

    def number(self, check):
        return next(float(word) for word in self.line(check)[26:].split() if word[-1].isdigit())


@pytest.fixture(scope="module")
def doctors(tmp_path_factory):
    ecg_mv, sound = signals.simulated()
    hum = np.sin(2 * np.pi * 60 * np.arange(len(ecg_mv)) / ECG_HZ)
    with contextlib.ExitStack() as stack:
        found = stack.enter_context(boards(ecg_mv, sound))
        found["humming"] = stack.enter_context(
            Board("ads1292r", ecg_mv + hum, sound / 10 + hum / 10)
        )
        found["humming"].set(analogue_gain=0.7)
        found["clipping"] = stack.enter_context(Board("ad8232", 6 * ecg_mv, sound, loop="Python"))
        found["clipping"].card.set(gain=50)
        found["humming"].set(baseline_ohm=30_000)
        found["ads1292r"].set(chest_ohm=np.sin(2 * np.pi * np.arange(8000) / 8000).tolist())
        found["humming"].report("hwmon/hwmon1", name="rpi_volt", in0_lcrit_alarm=1)
        state_dir = tmp_path_factory.mktemp("state")
        yield {
            name: stack.enter_context(
                Doctor(
                    board,
                    *("--state-dir", state_dir, *["--with-signal"] * (name == "humming")),
                    ecg="respiration = true" * (board.front_end == "ads1292r"),
                )
            )
            for name, board in found.items()
        }


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_a_sound_board_passes(doctors, front_end):
    doctor = doctors[front_end]
    assert doctor.wait() == 0, doctor.stdout
    for check in ("electrodes", "ECG hum", "ECG clipping", "sound level", "sound clipping"):
        assert doctor.line(check).startswith("ok")
    assert doctor.line("alarm outputs").startswith("ok")
    expected = "skipped" if front_end == "ad8232" else "ok"
    assert doctor.line("ECG test signal").startswith(expected)


def test_the_true_sample_rates_are_measured(doctors):
    assert doctors["ads1292r"].number("ECG rate") == pytest.approx(253.75, abs=0.05)
    assert doctors["max30003"].number("ECG rate") == pytest.approx(512, rel=0.002)
    assert doctors["ad8232"].number("sound rate") == pytest.approx(44_100, rel=0.002)


def test_hum_and_a_wrong_gain_are_reported(doctors):
    doctor = doctors["humming"]
    assert doctor.wait() == 1
    assert doctor.line("ECG test signal").startswith("FAILED")
    assert doctor.number("ECG test signal") == pytest.approx(1.4, abs=0.05)
    assert doctor.line("sound hum").startswith("warning")
    assert "at 60 Hz" in doctor.line("ECG hum")
    # The gain, and the chip's own filter at 60 Hz.
    assert doctor.number("ECG hum") == pytest.approx(0.7 * np.sinc(60 / 250) ** 3, rel=0.1)


def test_clipping_is_reported(doctors):
    for check in ("ECG clipping", "sound clipping"):
        assert doctors["clipping"].line(check).startswith("warning")


def test_it_says_which_loop_runs_and_advises_a_mixer_only_where_there_is_one(doctors):
    assert "in C" in doctors["ads1292r"].line("sample loop")
    assert "in Python" in doctors["clipping"].line("sample loop")
    assert "alsamixer" in doctors["clipping"].line("sound clipping")


def test_breathing_and_the_supply_are_checked(doctors):
    assert doctors["ads1292r"].number("breathing") == pytest.approx(2, abs=0.3)
    assert "at its rail" in doctors["humming"].line("breathing")
    assert doctors["humming"].line("power").startswith("FAILED")


def test_the_report_holds_the_checks_and_no_signal_or_name_unless_asked(doctors):
    plain, asked = doctors["ads1292r"], doctors["humming"]
    plain.wait(), asked.wait()
    report = json.loads(text := plain.report.read_text())
    assert len(report["checks"]) == len(plain.stdout.splitlines())
    assert report["configuration"]["ecg"]["respiration"] and report["versions"]["numpy"]
    assert report["signal"] is None and len(text) < 10_000 and "smith" not in text
    assert len(json.loads(asked.report.read_text())["signal"]["ecg_mv"]["samples"]) > 4 * 250
    assert asked.report.stat().st_mode & 0o077 == 0


def test_a_report_replaces_no_file(tmp_path):
    (path := tmp_path / "report.json").write_text("mine")
    result = cardiopi("doctor", "--report", path)
    assert (result.returncode, result.stdout, path.read_text()) == (2, "", "mine")


def test_losses_are_blamed_on_the_computer_only_if_they_are_its_own():
    with contextlib.ExitStack() as stack:
        late, garbled = (
            stack.enter_context(
                Doctor(stack.enter_context(Board("ads1292r", *signals.simulated())))
            )
            for _ in range(2)
        )
        garbled.board.set(corrupt_next=10**6, corrupt_every=20)
        wait_for(lambda: late.board.get("host_due_s") < math.inf, "the first samples")
        for _ in range(3):
            sleep_on(late.board, 0.7)
            hold_up(late, 0.05)
        assert "the computer is too busy" in late.line("ECG losses")
        assert "sends corrupt data" in garbled.line("ECG losses")


def test_with_no_sensors_it_fails_and_says_what_to_enable():
    with Board("ads1292r", *signals.simulated()) as board:
        (board.folder / "spidev0.0").unlink()
        board.card.set(plugged=False)
        result = cardiopi("doctor", "--json", "--config", board.config(), env=board.env)
    checks = {line["check"]: line for line in map(json.loads, result.stdout.splitlines())}
    assert (result.returncode, result.stderr) == (1, "")
    assert "dtparam=spi=on" in checks["ECG"]["detail"]
    assert "dtoverlay=googlevoicehat-soundcard" in checks["microphone"]["detail"]
    assert checks["models"]["grade"] == "ok"
    assert checks["alarm outputs"]["grade"] == "failed"


@pytest.mark.parametrize(("profile", "grade"), [("bedside", "warning"), ("ambulatory", "failed")])
def test_a_broker_cannot_stand_for_a_worn_monitors_buzzer(profile, grade):
    broker = Result("broker", "ok", "")
    assert check_alarm_outputs(Config(profile=profile), [broker]).grade == grade
