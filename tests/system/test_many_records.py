import fcntl
import os
import pty
import signal
import struct
import subprocess
import termios

import pytest
import scipy.io

from tests.drivers.files.layouts import LONG_ECG_MV, RATE_HZ
from tests.support.command import CARDIOPI, ROOT, Running, cardiopi
from tests.support.waiting import wait_for


@pytest.fixture
def week(tmp_path):
    """It takes longer than any of these tests waits."""
    (path := tmp_path / "week.csv").write_text("RR (ms)\n" + "1800\n" * 336_000)
    return path


def test_records_at_once_give_what_each_gives_alone_and_in_order(tmp_path):
    (slow := tmp_path / "slow.csv").write_text("RR\n" + "800\n810\n" * 1500)
    scipy.io.savemat(quick := tmp_path / "quick.mat", {"ecg": 1000 * LONG_ECG_MV, "fs": RATE_HZ})
    records = [slow, quick, tmp_path / "absent"]
    alone = [cardiopi("analyze", "--json", record) for record in records]
    together = cardiopi("analyze", "--json", "--jobs", 3, *records)
    assert [each.returncode for each in (*alone, together)] == [0, 0, 2, 2]
    assert together.stdout == "".join(each.stdout for each in alone)
    assert together.stderr == "".join(each.stderr for each in alone)
    assert len(together.stderr.splitlines()) == 2


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stop_leaves_no_worker(week, blow):
    with Running("analyze", "--jobs", 2, week, week, week) as command:
        wait_for(lambda: len(command.processes()) == 3, "the workers")
        (os.killpg if blow == signal.SIGINT else os.kill)(command.process.pid, blow)
        assert command.wait(30) in (128 + blow, -blow)
        wait_for(lambda: not command.processes(), "the workers to end")
    assert not command.stderr


def test_a_killed_worker_is_an_error_and_no_hang(week):
    with Running("analyze", "--jobs", 2, week, week) as command:
        wait_for(lambda: len(command.processes()) == 3, "the workers")
        os.kill(max(command.processes().keys() - {command.process.pid}), signal.SIGKILL)
        assert command.wait(30) == 1
    (line,) = command.stderr.splitlines()
    assert "--jobs 1" in line


def test_a_terminal_shows_the_progress_within_long_records(week):
    near, far = pty.openpty()
    fcntl.ioctl(far, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    with subprocess.Popen([*CARDIOPI, "analyze", week, week], cwd=ROOT, stderr=far) as command:
        os.close(far)
        shown = b""
        try:
            while b"2 records   1%" not in shown and b"2 records   2%" not in shown:
                shown += os.read(near, 1000)  # Raises once the command has ended.
            assert command.poll() is None
        finally:
            command.kill()
            os.close(near)
