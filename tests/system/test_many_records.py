import fcntl
import os
import pty
import signal
import struct
import subprocess
import sys
import termios
import textwrap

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


def script(body):
    imports = "import os, signal, threading, time\nfrom device.cli.batch import in_order\n"
    return subprocess.run(
        [sys.executable, "-c", imports + textwrap.dedent(body)],
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=30,
    )


def test_a_worker_killed_halfway_through_its_answer_is_an_error_and_no_hang():
    result = script("""
        def work(number, tell):
            parent, worker = os.getppid(), os.getpid()
            os.kill(parent, signal.SIGSTOP)  # So the answer sticks in the pipe.
            if not os.fork():
                time.sleep(1)
                os.kill(worker, signal.SIGKILL)
                os.kill(parent, signal.SIGCONT)
                os._exit(0)
            return bytes(5_000_000)
        list(in_order(work, 1, 1))
    """)
    assert "--jobs 1" in result.stderr.splitlines()[-1]


def test_no_thread_is_left_to_race_with_the_exit():
    result = script("""
        for _ in range(10):
            assert list(in_order(lambda number, tell: number, 5, 2)) == [0, 1, 2, 3, 4]
            assert sum(not thread.daemon for thread in threading.enumerate()) == 1
    """)
    assert (result.returncode, result.stderr) == (0, "")


def test_an_error_in_a_worker_comes_in_its_turn_and_says_where_it_arose():
    result = script("""
        def divide(number, tell):
            time.sleep(0.3 * (number == 0))
            return 1 / (1 - number)
        for quotient in in_order(divide, 3, 2):
            print(quotient)
    """)
    assert result.stdout == "1.0\n"
    assert "ZeroDivisionError" in result.stderr and "in divide" in result.stderr
