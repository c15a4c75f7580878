"""PR, QRS, QT and ST, and the alarm on a long QT."""

import json

import numpy as np
import pytest

from device.cli.results import as_json
from drivers.simulator import Scene, SimulatedPatient
from dsp.signals import Block
from models.training.datasets import open_signals, read_index
from models.training.ecg.marked_beats import marks_of
from models.training.ecg.records import read_waves
from tests.support.alarms import analysis_of, spans
from tests.support.recordings import ArrayRecording, EcgAlone


def test_intervals_agree_with_the_cardiologists_marks(data):
    """The shipped network has met these people, so this checks the path, not the accuracy."""
    errors_ms = []
    for row in [row for row in read_index("ludb") if row["rhythm"] == "Sinus rhythm"][:30]:
        record = data / "ludb" / row["record"]
        _, p, onset, end, t = 1000 * marks_of(read_waves(data / "ludb" / f"{record.name}.II.tsv")).T
        said = analysis_of(open_signals(record, lead="II")).measurements
        if row["paced"] == "0" and said.pr_ms and said.qt_ms and said.qrs_ms:
            true_ms = np.nanmedian([onset - p, end - onset, t - onset], axis=1)
            errors_ms.append(np.abs(true_ms - (said.pr_ms, said.qrs_ms, said.qt_ms)))
    assert len(errors_ms) >= 24
    assert (np.nanmean(errors_ms, axis=0) < (9, 10, 13)).all()


@pytest.mark.parametrize("shift_mv", [-0.2, 0.3])
def test_a_shifted_st_segment_is_measured_through_wander_and_hum(shift_mv):
    patient = SimulatedPatient([Scene("", 30)])
    ecg_mv = Block.join(*(chunk.ecg for chunk in patient.chunks())).samples
    times_s = np.arange(len(ecg_mv)) / 250
    level_mv = analysis_of(ArrayRecording(ecg_mv)).measurements.st_mv
    for t in patient.beat_times_s():
        ecg_mv = ecg_mv + shift_mv * np.interp(times_s - t, (0.01, 0.04, 0.2, 0.33), (0, 1, 1, 0))
    ecg_mv += 0.4 * np.sin(1.1 * times_s) + 0.1 * np.sin(2 * np.pi * 50 * times_s)
    analysis = analysis_of(ArrayRecording(ecg_mv))
    assert analysis.measurements.st_mv - level_mv == pytest.approx(shift_mv, abs=0.05)
    assert not analysis.alerts


def test_qtc_is_fridericias_and_ten_seconds_are_enough():
    analysis = analysis_of(EcgAlone(SimulatedPatient([Scene("", 10, rate_bpm=90)])))
    said = json.loads(as_json(analysis))["measurements"]
    assert said["qtc_ms"] == pytest.approx(said["qt_ms"] / (60 / 90) ** (1 / 3), abs=5)
    assert 120 < said["pr_ms"] < 200
    assert 70 < said["qrs_ms"] < 110
    assert said["respiration_per_min"] is None


def long_qt(*scenes):
    return spans(analysis_of(EcgAlone(SimulatedPatient(scenes))), {"long_qt"})


def test_a_qt_that_stays_long_alarms_after_five_minutes_and_clears_with_it():
    ((alert, cleared_t),) = long_qt(Scene("", 60), Scene("", 400, qt_ratio=1.45), Scene("", 60))
    assert 360 <= alert.t <= 410
    assert (alert.priority, alert.evidence["qtc_ms"] > 500) == ("low", True)
    assert 460 < cleared_t < 510


def test_long_qts_with_a_normal_one_between_do_not_add_up():
    assert not long_qt(Scene("", 240, qt_ratio=1.45), Scene("", 60), Scene("", 240, qt_ratio=1.45))


def test_a_loose_lead_neither_restarts_the_five_minutes_nor_counts_towards_them():
    long = Scene("", 200, qt_ratio=1.45)
    ((alert, _),) = long_qt(long, Scene("", 100, lead_off=True), long)
    assert 400 <= alert.t <= 440
