"""Nothing but the loss of the ECG ends ECG monitoring."""

import sys

import pytest

from device.recorder.history import History
from device.running.containment import Guarded
from device.sink import Sink, Worker
from tests.device.web.bed import tick_number
from tests.support.command import Running
from tests.support.injection import TARGETS
from tests.support.made_ecgs import generator_for, knock
from tests.support.recordings import write_both
from tests.support.simulated import FILE_RATE_HZ, simulated_ecg
from tests.support.waiting import wait_for

TECHNICAL = {"sensor_fault", "storage_fault", "output_fault", "worker_fault"}


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    ecg_mv, sound = simulated_ecg(80, [(20, 35)]), knock(80, generator_for(), 60)
    return write_both(tmp_path_factory.mktemp("records") / "both", ecg_mv, FILE_RATE_HZ, sound)


def replay_failing(target, turns, record, folder, *options):
    (config := folder / "cardiopi.toml").write_text("screening.methods = []")
    command = (sys.executable, "-m", "tests.support.injection", target, turns)
    options += ("--config", config, "--state-dir", folder, "--http", "127.0.0.1:0", "--json")
    with Running("replay", record, "--speed", 60, *options, command=command) as monitor:
        assert monitor.wait() == 0
    assert "Traceback" not in monitor.stderr
    return monitor


def faults(monitor, state):
    alerts = monitor.on("alert", state=state)
    return [each for each in alerts if each["kind"] in TECHNICAL and "injected" in each["message"]]


@pytest.mark.parametrize("target", TARGETS)
def test_a_part_that_keeps_failing_raises_an_alarm_and_the_arrest_still_goes_out(
    target, record, broker, tmp_path
):
    heard = broker.listen()
    monitor = replay_failing(target, "2", record, tmp_path, "--broker", broker.url)
    assert faults(monitor, "raised") and monitor.on("vitals", t=80)
    heard.wait_for("alert", kind="asystole", state="cleared")
    assert 23 < heard.on("alert", kind="asystole")[0]["t"] < 26


def test_the_sound_stage_works_again_after_a_failure_and_keeps_its_time(record, tmp_path):
    monitor = replay_failing(TARGETS[0], "2x1", record, tmp_path)
    assert [each["kind"] for each in faults(monitor, "cleared")] == ["sensor_fault"]
    assert monitor.on("vitals", t=79)[0]["pcg_quality"] == "good"


def test_the_recorder_works_again_after_a_failure(record, tmp_path):
    monitor = replay_failing("device.recorder.recorder:Recorder.on_tick", "8x1", record, tmp_path)
    assert [each["kind"] for each in faults(monitor, "cleared")] == ["storage_fault"]
    (episode,) = [e for e in History(tmp_path / "recordings").episodes() if e.raised.t > 23][-1:]
    assert episode.strip().end_t > 50


def test_a_thread_that_dies_is_told_of_and_replaced():
    class Threaded(Sink):
        def __init__(self):
            self.starts = 0
            self.worker = Worker("test", self.work)
            self.check_running, self.restart = self.worker.check_running, self.worker.restart

        def work(self):
            self.starts += 1
            assert self.starts > 1, "injected"

    guarded = Guarded(sink := Threaded())
    sink.worker.join()
    guarded.on_tick(tick_number(1))
    assert "injected" in guarded.fault
    wait_for(lambda: sink.starts == 2, "the new thread")
    guarded.on_tick(tick_number(2))
    assert guarded.fault is None
