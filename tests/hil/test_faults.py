"""Faults beneath three running monitors. Each test leaves them well for the next."""
# ruff: noqa: B023 - each lambda is used up within its turn of the loop.

import contextlib
import os
import re
import signal
import socket
import time
from itertools import dropwhile

import pytest

from tests.hil import signals
from tests.hil.emulation.board import Board
from tests.hil.rig import Rig, boards, hold_up, sleep_on
from tests.support.command import ROOT, cardiopi

BUZZER, LED, BUTTON = 23, 24, 25
LOCAL_ALARM = f"[local_alarm]\nbuzzer_pin = {BUZZER}\nled_pin = {LED}\nbutton_pin = {BUTTON}"


@pytest.fixture(scope="module")
def started():
    with contextlib.ExitStack() as stack:
        rigs = []
        found = stack.enter_context(boards(*signals.simulated()))
        for board in map(found.get, ("ads1292r", "max30003", "ad8232")):
            systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
            systemd.bind(str(board.folder / "notify"))
            env = {"NOTIFY_SOCKET": systemd.getsockname()}
            rigs.append(stack.enter_context(Rig(board, config=LOCAL_ALARM, env=env)))
            rigs[-1].systemd = systemd
        yield rigs


@pytest.fixture
def rigs(started):
    """The ADS1292R's, the MAX30003's and the AD8232's."""
    for rig in started:
        rig.until_well()
    yield started
    for rig in started:
        assert rig.board.get("refusals") == []


@contextlib.contextmanager
def fault(*changes):
    """Each change is a chip's board or a sound card, the fault to set, and how to undo it."""
    for target, settings, _ in changes:
        target.set(**settings)
    try:
        yield
    finally:
        for target, _, settings in changes:
            target.set(**settings)


def _feeds(rig):
    words = []
    with contextlib.suppress(BlockingIOError):
        while True:
            words.append(rig.systemd.recv(100, socket.MSG_DONTWAIT))
    return words


def test_an_unplugged_chip_is_a_fault_until_it_returns_while_the_sound_carries_on(rigs):
    with fault(*[(rig.board, {"floating": 0x00}, {"floating": None}) for rig in rigs]):
        for rig, chip in zip(rigs, ("ADS1292R", "MAX30003", "MCP3008"), strict=True):
            rig.until_fault("ecg", f"no {chip} answers")
            _feeds(rig)
        for rig in rigs:
            rig.until(lambda: rig.vitals["heart_rate_source"] != "ecg", "the ECG's rate to end")
            assert rig.vitals["pcg_quality"] != "absent"
            assert len(rig.in_force("sensor_fault")) == 1
            assert b"WATCHDOG=1" in rig.until(lambda: _feeds(rig), "the watchdog")
    for rig in rigs:
        rig.until_well()
        assert rig.on("alert", kind="sensor_fault", state="cleared")
        assert rig.on("alert", kind="asystole") == []


def test_a_microphone_that_vanishes_stalls_or_falls_silent_returns_while_the_ecg_carries_on(rigs):
    unplugged, stalled, silent = rigs
    with fault(
        (unplugged.board.card, {"plugged": False}, {"plugged": True}),
        (stalled.board.card, {"stalled": True}, {"stalled": False}),
        (silent.board.card, {"gain": 0}, {"gain": 1}),
    ):
        unplugged.until_fault("pcg", "no free sound input is named")
        stalled.until_fault("pcg", "delivers no sound")
        silent.until_fault("pcg", "digital silence")
        for rig in rigs:
            rig.until(lambda: rig.vitals["pcg_quality"] == "absent", "vitals")
            rig.until(lambda: rig.vitals["heart_rate_source"] == "ecg", "the heart rate")
            assert len(rig.in_force("sensor_fault")) == 1
    for rig in rigs:
        rig.until_well()


def test_a_pulled_data_wire_is_a_fault_and_no_noise_while_the_supply_is_watched(rigs):
    keeps_its_charge, picks_up_noise, usb = rigs
    usb.board.report("hwmon/hwmon2", name="rpi_volt", in0_lcrit_alarm=1)
    with fault(*[(r.board.card, {"wire_pulled": True}, {"wire_pulled": False}) for r in rigs[:2]]):
        for rig in (keeps_its_charge, picks_up_noise):
            assert "100 kΩ" in rig.until_fault("pcg", "nothing drives its data line")["message"]
            assert "alsamixer" not in rig.stderr
    assert (
        "voltage is too low" in usb.until(lambda: usb.in_force("power_fault"), "it")[0]["message"]
    )
    usb.board.report("hwmon/hwmon2", in0_lcrit_alarm=0)
    assert keeps_its_charge.on("alert", kind="power_fault") == []
    assert not keeps_its_charge.board.get("drives_the_patient")


def test_a_stalled_chip_names_what_to_check_and_a_saturated_one_is_no_asystole(rigs):
    ads, maxim, ad8232 = rigs
    with fault(
        (ads.board, {"data_ready_stuck": True}, {"data_ready_stuck": False}),
        (maxim.board, {"clock_stopped": True}, {"clock_stopped": False}),
        (ad8232.board, {"output_offset_mv": 5000}, {"output_offset_mv": 0}),
    ):
        assert "DRDY goes to GPIO 17" in ads.until_fault("ecg", "data-ready")["message"]
        assert "FCLK" in maxim.until_fault("ecg", "delivers no samples")["message"]
        ad8232.until(lambda: ad8232.in_force("lead_off"), "lead_off")
    for rig in rigs:
        rig.until_well()
        assert rig.on("alert", kind="asystole") == []


def test_a_few_corrupt_frames_become_counted_gaps(rigs):
    before = [(rig.vitals, len(rig.on("alert", kind="sensor_fault"))) for rig in rigs]
    for rig in rigs:
        rig.board.set(corrupt_next=5, corrupt_every=20)
    for rig, (vitals, faults) in zip(rigs, before, strict=True):
        rig.until(lambda: not rig.board.get("corrupt_next"), "the corrupt frames")
        least = vitals["ecg_samples_lost"] + 5
        rig.until(lambda: rig.vitals["ecg_samples_lost"] >= least, "the count")
        assert len(rig.on("alert", kind="sensor_fault")) == faults


def test_a_garbled_chip_is_a_fault(rigs):
    garbled = {"corrupt_next": 10**6, "corrupt_every": 1}
    with fault(*[(rig.board, garbled, {"corrupt_next": 0}) for rig in rigs]):
        for rig in rigs:
            rig.until_fault("ecg", "sends corrupt data")
    for rig in rigs:
        rig.until_well()


def test_fifo_overflow_missed_edges_and_sound_overruns_are_counted(rigs):
    before = [rig.vitals for rig in rigs]
    overflows = rigs[1].board.get("overflows")
    holds_s = [hold_up(rig, 0.2) for rig in rigs]
    waited = [len(rig.on("vitals")) + 2 for rig in rigs]
    for rig, earlier, count, held_s in zip(rigs, before, waited, holds_s, strict=True):
        rig.until(lambda: len(rig.on("vitals")) >= count, "vitals")
        for signal_name, rate_hz in (("ecg", 250), ("pcg", 2000)):
            key = f"{signal_name}_samples_lost"
            assert 0.19 <= (rig.vitals[key] - earlier[key]) / rate_hz < held_s + 0.5
    assert rigs[1].board.get("overflows") > overflows


def test_a_loose_electrode_sounds_the_buzzer_until_the_button_is_pressed(rigs):
    since_s = rigs[0].board.clock.now_s()

    def switched_on(rig, pin, after_s):
        return [when_s for when_s, is_on in rig.board.changes(pin) if is_on and when_s > after_s]

    with fault(*[(rig.board, {"lead_off": True}, {"lead_off": False}) for rig in rigs]):
        for rig in rigs:
            alert = rig.until(lambda: rig.in_force("lead_off"), "lead_off")[0]
            assert alert["evidence"]["cause"] == "electrode"
            assert rig.in_force("sensor_fault") == []
        rig = rigs[0]
        rig.until(lambda: switched_on(rig, BUZZER, since_s), "the buzzer")
        rig.board.press(BUTTON)
        rig.wait_for("alert", kind="lead_off", state="acknowledged")
        acknowledged_s = rig.board.clock.now_s()
        rig.until(lambda: switched_on(rig, LED, acknowledged_s + 0.5), "the LED to go on flashing")
        assert not rig.board.changes(BUZZER)[-1][1]
    for rig in rigs:
        rig.until_well()


def test_the_doctor_leaves_the_sensors_of_a_running_monitor_alone(rigs):
    rig = rigs[1]
    (config := rig.board.folder / "doctor.toml").write_text(
        '[ecg]\nfront_end = "max30003"\n[microphone]\nenabled = false\n' + LOCAL_ALARM
    )
    faults = len(rig.on("alert", kind="sensor_fault"))
    result = cardiopi("doctor", "--config", config, env=rig.board.env)
    assert result.returncode == 1
    assert "/dev/spidev0.0 is in use" in result.stdout
    assert f"GPIO {BUTTON} is in use" in result.stdout
    assert len(rig.on("alert", kind="sensor_fault")) == faults


def test_a_buzzer_that_cannot_be_driven_raises_output_fault():
    config = "local_alarm.buzzer_pin = 99"
    with Board("max30003", *signals.simulated()) as board, Rig(board, config=config) as rig:
        raised = rig.wait_for("alert", kind="output_fault")
    assert raised["message"].startswith("The buzzer does not work: GPIO 99")


def test_a_killed_acquisition_process_resumes_on_the_same_timeline(rigs):
    for rig in rigs:
        os.kill(rig.worker("cardiopi-acq"), signal.SIGKILL)
    for rig in rigs:
        rig.until(lambda: rig.in_force("sensor_fault"), "sensor_fault")
    for rig in rigs:
        rig.until_well()
        times_t = [vitals["t"] for vitals in rig.on("vitals")]
        assert times_t == list(range(1, len(times_t) + 1))
        assert rig.vitals["heart_rate_bpm"] == pytest.approx(72, abs=8)


def test_what_the_service_runs_after_a_kill_in_mid_beep_leaves_the_buzzer_off():
    unit = (ROOT / "deploy/cardiopi.service").read_text()
    command = re.search(r"^ExecStopPost=-\S+/cardiopi (\S+) --config", unit, re.MULTILINE)[1]
    with Board("max30003", *signals.simulated()) as board:
        board.set(lead_off=True)
        with Rig(board, config=LOCAL_ALARM) as rig:
            rig.until(lambda: any(is_on for _, is_on in board.changes(BUZZER)), "the buzzer")
            while True:
                os.kill(rig.process.pid, signal.SIGSTOP)
                time.sleep(0.02)
                if board.changes(BUZZER)[-1][1]:
                    break
                os.kill(rig.process.pid, signal.SIGCONT)
                time.sleep(0.05)
        assert board.changes(BUZZER)[-1][1]
        result = cardiopi(command, "--config", board.config(LOCAL_ALARM), env=board.env)
        assert (result.returncode, board.changes(BUZZER)[-1][1]) == (0, False)


def test_a_long_press_marks_and_is_confirmed_and_calls_off_no_alarm_of_a_wearer():
    config = f"profile = 'ambulatory'\n{LOCAL_ALARM}"
    with Board("max30003", *signals.simulated()) as board:
        board.report("power_supply/pack", type="Battery", capacity=64, status="Discharging")
        with Rig(board, config=config) as rig:
            assert rig.wait_for("health")["battery_percent"] == 64
            since_s = board.clock.now_s()
            board.press(BUTTON, held_s=3)
            mark = rig.wait_for("mark")
            assert rig.vitals["t"] > mark["t"]

            def beep():
                later = (change for change in board.changes(BUZZER) if change[0] > since_s)
                times_s = [when_s for when_s, _ in dropwhile(lambda each: not each[1], later)]
                return times_s[:2] if times_s[1:] else None

            on_s, off_s = rig.until(beep, "the beep")
            assert off_s - on_s > 0.3 and not rig.on("audit")
            sleep_on(board, 2)
            board.press(BUTTON)
            assert rig.wait_for("audit")["via"] == "button" and len(rig.on("mark")) == 1
