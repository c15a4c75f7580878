"""The whole `analyze` command: its start, a day of intervals, many records, and large tables."""

import compileall
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import wfdb

from drivers.files import open_recording
from models.training.datasets import data_folder
from tests.support.command import CARDIOPI, ROOT
from tests.support.cost import cost_of
from tests.support.recordings import write_ecg

ANALYZE = (*CARDIOPI, "analyze", "--json")
IMPORT = (sys.executable, "-c", "import scipy.signal")
READ = (
    "import sys; from drivers.files import *; list(map(id, open_recording(sys.argv[1]).chunks()))"
)
ROUNDS = 7


def beside_an_import(what, record, target, rounds):
    """In turns, so that a slow spell of the machine meets both."""
    turns = [(cost_of(*ANALYZE, record).cpu_s, cost_of(*IMPORT).cpu_s) for _ in range(rounds)]
    ours_s, import_s = np.median(turns, axis=0)
    print(f"{what}: {ours_s:.2f} s, {ours_s / import_s:.2f} × importing scipy.signal ({target})")


def many_records(records):
    one, every = (cost_of(*ANALYZE, *jobs, *records).wall_s for jobs in (("--jobs", "1"), ()))
    cores = len(os.sched_getaffinity(0))
    print(
        f"{len(records)} records: {one:.1f} s on one core, {one / every:.2f} × as fast on {cores}"
    )


def large_tables(folder, ecg_mv):
    started = cost_of(sys.executable, "-c", "import drivers.files")
    layouts = {
        "times and values": ("time (s),ECG (mV)", "{0:.4f},{1:.3f}"),
        "semicolons and labels": ("", "ms:{2:.0f};ECG:{1:.3f}"),
    }
    for name, (header, row) in layouts.items():
        costs = []
        for repeats in (1, 10):
            with (path := folder / "table.csv").open("w") as file:
                print(header, file=file)
                for n, mv in enumerate(np.tile(ecg_mv, repeats).tolist()):
                    print(row.format(n / 250, mv, 4 * n), file=file)
            costs.append(cost_of(sys.executable, "-c", READ, path))
        usual_s, large_s = (cost.cpu_s - started.cpu_s for cost in costs)
        print(
            f"reading {len(ecg_mv):,} rows of {name}: {usual_s:.1f} s, {costs[0].peak_mb:.0f} MB;"
            f" ten times as many: {large_s / usual_s:.1f} × the time, {costs[1].peak_mb:.0f} MB"
        )


def main():
    print(f"load average {os.getloadavg()[0]:.1f}")
    for package in ("device", "drivers", "dsp", "models"):  # As pip leaves them.
        compileall.compile_dir(ROOT / package, quiet=1)
    data = data_folder()
    ecg_mv = wfdb.rdrecord(str(data / "mitdb/101")).p_signal[:, 0]
    with tempfile.TemporaryDirectory() as name:
        minute = write_ecg(Path(name) / "minute", ecg_mv[: 60 * 360], 360)
        beside_an_import("one minute of ECG", minute, "target 0.8", ROUNDS)
        hours = open_recording(day := data / "rr/16265.atr").times_s[-1] / 3600
        beside_an_import(f"{hours:.0f} hours of beat intervals", day, "target 6", 3)
        many_records(sorted(data.glob("mitdb/*.hea"))[:6])
        large_tables(Path(name), ecg_mv[: 1800 * 250])


if __name__ == "__main__":
    main()
