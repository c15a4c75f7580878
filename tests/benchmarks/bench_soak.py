"""Does anything grow? 14 days of the simulated patient."""

import contextlib
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.support import usage
from tests.support.command import CARDIOPI, ROOT
from tests.support.mosquitto import Mosquitto

DAYS = 14
CAP_MB = 50


def size_mb(folder):
    size = 0
    for path in folder.rglob("*"):
        with contextlib.suppress(FileNotFoundError):  # The cap removed it meanwhile.
            size += path.stat().st_size if path.is_file() else 0
    return size / 1e6


def private_mb(pids):
    """Unlike PSS, this does not move when an unrelated process maps the same library."""
    return usage.memory_mb(pids, "Pss_Anon") + usage.memory_mb(pids, "Pss_Shmem")


def print_day(day, memory_mb, files, recordings_mb, outbox_mb):
    print(
        f"day {day:2}, at most: {memory_mb:.1f} MB of private memory, {files:.0f} open files,"
        f" {recordings_mb:.1f} MB of recordings, {outbox_mb:.1f} MB of other state",
        flush=True,
    )


def soak(folder):
    (config := folder / "soak.toml").write_text(
        "state_dir = 'state'\nscreening.interval_s = 60\n"
        f"[recorder]\nsound = true\nmax_size_mb = {CAP_MB}"
    )
    hourly = []
    with Mosquitto(folder / "mosquitto") as broker:
        options = ("--config", config, "--broker", broker.url, "--http", "127.0.0.1:0")
        command = [*CARDIOPI, "demo", *options, "--speed", "max", "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, cwd=ROOT, **pipes) as monitor:
            for line in monitor.stdout:
                if b'/vitals"' in line and json.loads(line)["payload"]["t"] % 3600 == 0:
                    children = Path(f"/proc/{monitor.pid}/task/{monitor.pid}/children").read_text()
                    pids = [monitor.pid, *children.split()]
                    recordings_mb = size_mb(folder / "state" / "recordings")
                    row = private_mb(pids), usage.open_files(pids), recordings_mb
                    hourly.append((*row, size_mb(folder / "state") - recordings_mb))
                    if not len(hourly) % 24:
                        print_day(len(hourly) // 24, *np.max(hourly[-24:], axis=0))
                    if len(hourly) == 24 * DAYS:
                        break
            monitor.terminate()
            monitor.communicate()
    print(f"the recordings' cap: {CAP_MB} MB", flush=True)


def main():
    with tempfile.TemporaryDirectory() as name:
        soak(Path(name))


if __name__ == "__main__":
    main()
