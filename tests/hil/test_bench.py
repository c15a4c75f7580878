"""`cardiopi verify --broker` beside a running monitor, to which a generator plays its signal."""

import numpy as np
from scipy.signal import resample_poly

from tests.hil.emulation.board import Board
from tests.hil.rig import Rig
from tests.support.command import Running, cardiopi

PLAN = """[[case]]
simulated = [{ duration_s = 14 }, { duration_s = 8, rhythm = "asystole" }, { duration_s = 13 }]
"""
RIGHT = """at = { t_s = 30, command = "acknowledge" }
expect = { kind = "asystole", after_s = 14, by_s = 22 }
sound = [{ priority = "high", from_s = 22, until_s = 29 }, { priority = "none", from_s = 33 }]
"""


def test_a_running_monitor_passes_the_right_plan_and_fails_a_wrong_one(broker, tmp_path):
    right, wrong, played = (tmp_path / name for name in ("right.toml", "wrong.toml", "signal.csv"))
    right.write_text(PLAN + RIGHT)
    wrong.write_text(PLAN + 'expect = "ventricular_fibrillation"')
    assert cardiopi("verify", right, "--write-signal", played).returncode == 0
    ecg_mv = resample_poly(np.loadtxt(played, delimiter=",", skiprows=1)[:, 1], 2, 1)
    hiss = np.random.default_rng(0).normal(0, 1e-3, len(ecg_mv))
    named = "--broker", broker.url, "--device-id", "max30003"
    with (
        Board("max30003", ecg_mv, hiss) as board,
        Rig(board, "--broker", broker.url, config="[mqtt]\ncommands = true") as rig,
    ):
        rig.until(lambda: rig.on("vitals"), "vitals")
        zero_t = rig.vitals["t"] + 10
        with (
            Running("verify", right, *named, "--zero-t", zero_t) as passing,
            Running("verify", wrong, *named, "--zero-t", zero_t) as failing,
        ):
            rig.until(lambda: rig.vitals["t"] >= zero_t, "the start")
            board.rewind()
            assert (passing.wait(240), failing.wait(240)) == (0, 1), passing.stdout
    assert "instead came" in failing.stdout
    assert "asystole at" in failing.stdout
    assert [(each["via"], each["by"]) for each in rig.on("audit")] == [("mqtt", "verify")]
