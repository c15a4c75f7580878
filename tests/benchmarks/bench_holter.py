"""`analyze` on half an hour, a day and ten days of ECG. Its memory should stay flat.

python -m tests.benchmarks.bench_holter [HOURS...]
"""

import sys
import tempfile
from pathlib import Path

import wfdb

from models.training.datasets import data_folder
from tests.support.command import CARDIOPI
from tests.support.cost import cost_of

RATE_HZ, STEPS_PER_MV = 360, 200


def main(*lengths_h):
    ecg_mv = wfdb.rdrecord(str(data_folder() / "mitdb/101")).p_signal[: 1800 * RATE_HZ, 0]
    half_hour = (STEPS_PER_MV * ecg_mv).round().astype("<i2").tobytes()
    with tempfile.TemporaryDirectory() as name:
        for hours in lengths_h or (0.5, 24, 240):
            with (Path(name) / "long.dat").open("wb") as file:
                file.writelines([half_hour] * round(2 * hours))
            (header := Path(name) / "long.hea").write_text(
                f"long 1 {RATE_HZ} {round(3600 * hours * RATE_HZ)}\n"
                f"long.dat 16 {STEPS_PER_MV}/mV 16 0 0 0 0 II\n"
            )
            cost = cost_of(*CARDIOPI, "analyze", "--json", header)
            print(
                f"{hours:g} hours: {cost.cpu_s:.1f} s, {3600 * hours / cost.cpu_s:.0f} × real time;"
                f" peak memory {cost.peak_mb:.0f} MB",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
