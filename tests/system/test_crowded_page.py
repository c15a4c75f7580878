"""Nothing that connects to the page can stop the monitor or shut others out."""

import contextlib
import os
import resource
import socket
import subprocess

import pytest

from drivers.simulator import Scene
from tests.support.bedside import Bedside, replayed
from tests.system.test_bed_control import written

USUAL_OPEN_FILES = 1024


def test_a_thousand_idle_connections_stop_neither_the_recorder_nor_the_page(
    lasting_arrest, tmp_path
):
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 8192), most))
    with Bedside(lasting_arrest, tmp_path, speed=3) as bed, contextlib.ExitStack() as idle:
        resource.prlimit(bed.process.pid, resource.RLIMIT_NOFILE, (USUAL_OPEN_FILES,) * 2)
        address = bed.address
        for _ in range(1040):
            idle.enter_context(socket.create_connection(address))
        bed.wait_for("alert", kind="asystole")
        bed.command("mark", text="Opens the file of events")
        bed.wait_for("vitals", t=bed.on("vitals")[-1]["t"] + 8)
        assert "Asystole" in bed.request("/api/alarms")[1]
    assert {alert["kind"] for alert in bed.on("alert")} == {"pause", "asystole"}
    assert len(bed.stderr) < 2000


def test_a_stalled_download_holds_up_no_other_and_a_kill_leaves_no_file(tmp_path, monkeypatch):
    record = written(tmp_path / "record", Scene("", 600))
    replayed(record, tmp_path / "state")
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    with Bedside(record, tmp_path, speed=1) as bed, socket.socket() as stalled:
        bed.wait_for("vitals")
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        stalled.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 100)
        stalled.connect(bed.address)
        stalled.sendall(b"GET /api/download/signal HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
        assert stalled.recv(12) == b"HTTP/1.1 200"
        assert bed.request("/api/download/signal")[0] == 200
        assert stalled.recv(1)
    assert list(temporary.iterdir()) == []


def test_with_no_token_another_account_cannot_work_the_page(lasting_arrest, tmp_path):
    if os.geteuid():
        pytest.xfail("only root can act as another account")
    with Bedside(lasting_arrest, tmp_path) as bed:
        asking = (
            f"exec 3<>/dev/tcp/127.0.0.1/{bed.address[1]}; "
            r"printf 'GET /api/alarms HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n' >&3; head -c 12 <&3"
        )
        answers = [
            subprocess.run(["bash", "-c", asking], user=user, cwd="/", capture_output=True).stdout
            for user in (0, 65534)
        ]
    assert answers == [b"HTTP/1.1 200", b"HTTP/1.1 403"]
