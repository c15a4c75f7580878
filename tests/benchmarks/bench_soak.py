"""Does anything grow? 72 hours of the simulated patient."""

import contextlib
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.support import usage
from tests.support.command import CARDIOPI, ROOT
from tests.support.mosquitto import Mosquitto

HOURS = 72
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
                    if len(hourly) == HOURS:
                        break
            monitor.terminate()
            monitor.communicate()
    print("hours      private memory MB   open files   recordings MB   outbox MB   (highest)")
    for first, last in ((1, 2), (3, 12), (13, 24), (25, 48), (49, HOURS)):
        memory_mb, files, recordings_mb, outbox_mb = np.max(hourly[first - 1 : last], axis=0)
        print(
            f"{first:2} to {last:2} {memory_mb:19.1f} {files:12.0f}"
            f" {recordings_mb:15.1f} {outbox_mb:11.1f}"
        )
    print(f"the recordings' cap: {CAP_MB} MB", flush=True)


def main():
    with tempfile.TemporaryDirectory() as name:
        soak(Path(name))


if __name__ == "__main__":
    main()
