"""Variability comes from normal beats alone, and a list of beats hides no long interval."""

import json

import numpy as np
import pytest
import wfdb

from device.analysis import analyze
from drivers.files import open_recording
from drivers.simulator import Scene, SimulatedPatient
from tests.support.command import cardiopi

NORMAL_MS = 900 + 40 * np.sin(np.arange(400) * 1.3)
SDNN_MS, RMSSD_MS = NORMAL_MS.std(), np.sqrt(np.mean(np.diff(NORMAL_MS) ** 2))


def listed(folder, rr_ms):
    (path := folder / "rr.txt").write_text("\n".join(f"{each:.0f}" for each in rr_ms))
    return path


def annotated(folder, times_s, symbols):
    samples = np.round(1000 * np.asarray(times_s)).astype(int)
    wfdb.wrann("beats", "atr", samples, list(symbols), fs=1000, write_dir=str(folder))
    return folder / "beats.atr"


def assert_normal_variability(tally):
    assert tally.sdnn_ms == pytest.approx(SDNN_MS, rel=0.05)
    assert tally.rmssd_ms == pytest.approx(RMSSD_MS, rel=0.05)


@pytest.mark.parametrize("long_ms", [1800, 2700, 6000], ids=["missed beat", "pause", "6 s"])
def test_a_long_interval_is_no_variability(long_ms, tmp_path):
    path = listed(tmp_path, np.insert(NORMAL_MS, [100, 250], long_ms))
    assert_normal_variability(analyze(open_recording(path, signal="rr")).statistics)


def test_a_pause_in_an_ecg_is_no_variability():
    steady = analyze(SimulatedPatient([Scene("", 100)])).statistics
    paused = analyze(SimulatedPatient([Scene("", 50), Scene("", 50, pause_s=3.2)])).statistics
    assert paused.pauses == 1
    assert paused.sdnn_ms == pytest.approx(steady.sdnn_ms, rel=0.15)
    assert paused.rmssd_ms == pytest.approx(steady.rmssd_ms, rel=0.15)


def test_an_interval_of_6_s_is_a_pause_or_lost_beats_and_never_none(tmp_path):
    path, report = listed(tmp_path, np.insert(NORMAL_MS, 100, 6000)), tmp_path / "report.html"
    result = cardiopi("analyze", path, "--signal", "rr", "--json", "--report", report)
    tally = json.loads(result.stdout)["statistics"]
    assert (tally["pauses"], tally["long_intervals"], tally["longest_long_s"]) == (None, 1, 6)
    assert "lost beats" in report.read_text()
    assert "lost beats" in cardiopi("analyze", path, "--signal", "rr").stdout


def test_annotated_ventricular_beats_are_counted_and_are_no_variability(tmp_path):
    times_s, symbols = np.cumsum(NORMAL_MS) / 1000, np.full(400, "N")
    times_s[20::40] -= 0.12  # Too little to tell by the timing.
    symbols[20::40] = "V"
    tally = analyze(open_recording(annotated(tmp_path, times_s, symbols))).statistics
    assert_normal_variability(tally)
    assert tally.ventricular_beats == 10


def test_annotated_flutter_raises_its_alarm_and_is_no_pause(tmp_path):
    before_s, waves_s = np.arange(1, 40, 0.8), np.arange(40.1, 55, 0.25)
    times_s = [*before_s, 40, *waves_s, 55, *(before_s + 55)]
    symbols = "N" * len(before_s) + "[" + "!" * len(waves_s) + "]" + "N" * len(before_s)
    analysis = analyze(open_recording(annotated(tmp_path, times_s, symbols)))
    assert {alert.kind for alert in analysis.alerts} == {"ventricular_fibrillation"}
    assert (analysis.statistics.pauses, analysis.statistics.long_intervals) == (0, 0)
