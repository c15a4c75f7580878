"""Each kind of living heart that once raised a lethal alarm, or lost its rate."""

import numpy as np
import pytest

from models.training.datasets import open_signals
from models.training.ecg.records import ecg_of
from tests.support import made_ecgs
from tests.support.alarms import LETHAL, VF, VT, analysis_of, raised, spans
from tests.support.made_ecgs import Made, generator_for, patient_of

PATIENTS = ["mitdb/101", "mitdb/122", "mitdb/220", "svdb/800"]


def patient_and_generator(data, name, *more):
    rng = generator_for(name, *more)
    return patient_of(data / name).varied(rng), rng


def rate_of(patient):
    return 60 / np.diff(patient.beats_s).mean()


@pytest.mark.parametrize("height_mv", [0.2, 1.5])
@pytest.mark.parametrize("every", [6, 15, 40])
@pytest.mark.parametrize("name", PATIENTS)
def test_scattered_lost_samples_leave_the_beats_as_usual(data, name, every, height_mv):
    patient, _ = patient_and_generator(data, name)
    made = Made(patient.ecg_mv * height_mv / patient.height_mv)
    analysis = analysis_of(made_ecgs.lose(made, 0.004, every * 0.004))
    assert analysis.heart_rate_bpm == pytest.approx(rate_of(patient), abs=3)
    assert raised(analysis) == set()


@pytest.mark.parametrize("chip", ["ads1292r", "max30003"])
@pytest.mark.parametrize("name", PATIENTS)
def test_flickering_contact_is_one_lead_off(data, name, chip):
    analysis = analysis_of(made_ecgs.flickering(*patient_and_generator(data, name, chip), chip))
    ((alert, cleared_t),) = spans(analysis)
    assert alert.kind == "lead_off" and alert.t < made_ecgs.ALIVE_S + 5 and cleared_t > 59


@pytest.mark.parametrize("ratio_db", [12, 6, 0, -6])
@pytest.mark.parametrize("name", PATIENTS)
def test_real_noise_gives_the_right_rate_or_says_that_it_is_noisy(data, name, ratio_db):
    patient, rng = patient_and_generator(data, name, ratio_db)
    made = made_ecgs.add_noise(Made(patient.ecg_mv), patient.height_mv, ratio_db, rng)
    analysis = analysis_of(made)
    assert not raised(analysis, "high")
    is_right = analysis.heart_rate_bpm == pytest.approx(rate_of(patient), abs=3)
    assert is_right or (ratio_db <= 0 and "ecg_noisy" in raised(analysis))


@pytest.mark.parametrize("bpm", [105, 125])
@pytest.mark.parametrize("name", ["mitdb/109", "mitdb/118", "mitdb/124"])
def test_a_steady_wide_rhythm_is_no_ventricular_tachycardia(data, name, bpm):
    patient, rng = patient_and_generator(data, name, bpm)
    analysis = analysis_of(made_ecgs.at_pace(patient, np.arange(1, 59, 60 / bpm), rng))
    assert analysis.heart_rate_bpm == pytest.approx(bpm, abs=2)
    assert not raised(analysis) & LETHAL


@pytest.mark.parametrize("bpm", [140, 180])
@pytest.mark.parametrize("name", [*PATIENTS, "mitdb/109"])
def test_a_supraventricular_run_is_no_ventricular_tachycardia(data, name, bpm):
    patient, rng = patient_and_generator(data, name, bpm)
    intervals_s = np.repeat([0.85, 60 / bpm, 0.85], [30, 12, 25])
    analysis = analysis_of(made_ecgs.at_pace(patient, np.cumsum(intervals_s), rng))
    assert not raised(analysis) & {VT, VF, "ventricular_run"}


def test_no_alarm_is_raised_for_a_run_that_is_long_over(data):
    analysis = analysis_of(Made(ecg_of(data / "mitdb/207")[: 330 * 250]))
    runs = [event for event in analysis.events if event.kind.startswith("ventricular")]
    assert VF in raised(analysis)
    for alert, _ in spans(analysis, {VT}):
        assert any(run.start_t < alert.t < run.end_t + 3 for run in runs)


@pytest.mark.parametrize("bpm", [30, 75, 200])
@pytest.mark.parametrize("width_s", [0.04, 0.08, 0.12])
@pytest.mark.parametrize("height_mv", [0.15, -0.2, 1, -5])
def test_triangular_complexes_give_their_rate(height_mv, width_s, bpm):
    analysis = analysis_of(made_ecgs.triangles(height_mv, width_s, bpm, seconds=16))
    assert analysis.heart_rate_bpm == pytest.approx(bpm, abs=2)
    assert not raised(analysis) & LETHAL


@pytest.mark.parametrize("name", PATIENTS)
def test_small_slow_real_beats_are_no_p_waves(data, name):
    patient, rng = patient_and_generator(data, name)
    made = made_ecgs.slowed(patient, 30, rng)
    analysis = analysis_of(Made(made.ecg_mv * 0.15 / patient.height_mv))
    assert analysis.heart_rate_bpm == pytest.approx(30, abs=2)
    assert not raised(analysis) & LETHAL


@pytest.mark.parametrize(("name", "bpm"), [("3a", 80), ("3b", 60), ("3c", 120), ("3d", 90)])
def test_the_waveforms_for_heart_rate_meters_give_their_rates(data, name, bpm):
    analysis = analysis_of(open_signals(data / f"ec13/aami{name}"))
    assert analysis.heart_rate_bpm == pytest.approx(bpm, abs=2)
    assert not raised(analysis, "high")
