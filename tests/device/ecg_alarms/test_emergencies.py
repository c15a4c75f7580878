"""What takes the heartbeat's place is alarmed under its right name, and a harmless change is not.

The shipped models trained on these patients. `make evaluate` takes the figures on unseen ones.
"""

import numpy as np
import pytest

from device.analysis import analyze
from device.config import Config
from dsp.ecg.rhythm import Event
from models.training.datasets import open_signals
from models.training.ecg.records import ecg_of
from tests.support import made_emergencies
from tests.support.alarms import (
    LETHAL,
    NO_SCREENING,
    VF,
    VT,
    analysis_of,
    in_force,
    raised,
    share_of,
    spans,
    vitals_of,
)
from tests.support.further_emergencies import FURTHER_ARTEFACTS, FURTHER_EMERGENCIES
from tests.support.made_ecgs import Made, at_pace, generator_for, patient_of
from tests.support.made_emergencies import EMERGENCIES, HARMLESS, TIMES_S, person_of

PATIENTS = ["mitdb/106", "mitdb/122", "svdb/800"]
ENOUGH, FROM_S, RIGHTLY_NAMED = 0.98, 14, 0.8


def made_of(data, name, kind, make):
    rng = generator_for(name, kind)
    return make(person_of(data / name).varied(rng), rng)


def events_of(analysis, kind):
    return [event for event in analysis.events if event.kind == kind]


@pytest.mark.parametrize("name", PATIENTS)
@pytest.mark.parametrize("kind", EMERGENCIES)
def test_a_high_alarm_of_the_right_name_lasts_through_an_emergency(data, kind, name):
    make, right = EMERGENCIES[kind]
    made = made_of(data, name, kind, make)
    analysis = analysis_of(made)
    assert share_of(analysis, made.stop_t + FROM_S) >= ENOUGH
    assert share_of(analysis, made.stop_t + FROM_S, right) >= RIGHTLY_NAMED


@pytest.mark.parametrize("kind", FURTHER_EMERGENCIES)
def test_a_high_alarm_lasts_through_what_the_network_was_never_taught(data, kind):
    made = made_of(data, "mitdb/106", kind, FURTHER_EMERGENCIES[kind][0])
    assert share_of(analysis_of(made), made.stop_t + FROM_S) >= ENOUGH


def test_a_tremor_through_which_the_own_beats_march_is_no_fibrillation(data):
    made = made_of(data, "mitdb/118", "tremor", FURTHER_ARTEFACTS["tremor"])
    assert not raised(analysis_of(made)) & LETHAL


@pytest.mark.parametrize("name", PATIENTS)
@pytest.mark.parametrize("kind", HARMLESS)
def test_a_harmless_change_of_shape_raises_no_high_alarm(data, kind, name):
    assert not raised(analysis_of(made_of(data, name, kind, HARMLESS[kind])), "high")


def test_minutes_of_tachycardia_never_become_the_normal_beat(data):
    made = made_of(data, "mitdb/106", "", made_emergencies.vt_with_a_gap)
    made.ecg_mv = np.r_[made.ecg_mv, np.tile(made.ecg_mv[-35 * 250 :], 8)]
    analysis = analysis_of(made)
    assert share_of(analysis, made.stop_t + 6, {VT}) == 1
    assert np.mean([beat.label == "V" for beat in analysis.beats if beat.t > 45]) > 0.98
    (run,) = events_of(analysis, "ventricular_run")
    assert run.start_t < 43 and run.end_t > analysis.duration_s - 1


def test_compressions_are_an_event_with_no_beats_and_no_rate(data):
    kind = "round compressions at once"
    made = made_of(data, "mitdb/122", kind, EMERGENCIES[kind][0])
    analysis, seconds = vitals_of(made)
    (event,) = events_of(analysis, "compressions")
    assert event.start_t == pytest.approx(made.stop_t + 2, abs=2) and event.end_t > 109
    assert {(s.heart_rate_bpm, s.rhythm_words) for s in seconds[55:]} == {
        (None, "chest compressions")
    }
    assert not [beat for beat in analysis.beats if beat.t > 50]


def test_a_real_lasting_tachycardia_has_its_name_and_its_rate(data):
    analysis = analysis_of(Made(ecg_of(data / "vfdb/611")[1100 * 250 : 1500 * 250]))
    assert share_of(analysis, 110, {VT}) >= RIGHTLY_NAMED
    assert 130 < analysis.statistics.max_bpm < 160
    assert max(e.end_t - e.start_t for e in events_of(analysis, "ventricular_run")) > 240


def test_a_real_standstill_with_atrial_waves_has_its_name_and_its_length(data):
    analysis = analysis_of(Made(ecg_of(data / "vfdb/607")[1500 * 250 : 1830 * 250]))
    assert in_force(spans(analysis, {"asystole"}), np.arange(222, 300)).mean() >= RIGHTLY_NAMED
    assert analysis.statistics.longest_beatless_s > 60


def test_real_fibrillation_in_artefact_is_never_renamed_asystole(data):
    analysis = analysis_of(open_signals(data / "cudb/cu12"))
    assert "asystole" not in raised(analysis)
    assert in_force(spans(analysis, {VF}), np.arange(310, 455)).mean() >= 0.95


def test_under_real_compressions_no_atrial_fibrillation_is_named(data):
    analysis, seconds = vitals_of(Made(ecg_of(data / "resuscitation/vitabel")[425_000:575_000]))
    assert "atrial_fibrillation" not in raised(analysis)
    assert np.mean([each.rhythm == "af" for each in seconds]) < 0.1


def test_fast_af_with_wide_beats_raises_no_vt_that_the_labels_deny(data):
    analysis = analysis_of(open_signals(data / "mitdb/203"))
    for alert, _ in spans(analysis, {VT}):
        labels = [beat.label for beat in analysis.beats if alert.onset_t - 0.01 < beat.t < alert.t]
        assert "VVVV" in "".join(labels)


def test_small_slow_wide_beats_are_extreme_bradycardia(data):
    since_s = TIMES_S % 3 - 1.5
    wave_mv = since_s * np.exp(-0.5 * (since_s / 0.06) ** 2)
    hiss_mv = generator_for("slow").normal(0, 0.008, len(TIMES_S))
    assert raised(analysis_of(Made(0.4 * wave_mv / np.ptp(wave_mv) + hiss_mv)), "high") == {
        "extreme_bradycardia"
    }


@pytest.mark.parametrize("name", PATIENTS)
def test_stray_spikes_are_no_pacing(data, name):
    ecg_mv, rng = patient_of(data / name).ecg_mv.copy(), generator_for(name)
    ecg_mv[rng.integers(len(ecg_mv), size=150)] += rng.normal(0, 2, 150)
    assert not events_of(analysis_of(Made(ecg_mv)), "paced")


def test_a_healthy_wearer_with_narrow_complexes_is_not_paced(data):
    analysis = analysis_of(Made(ecg_of(data / "ambulatory/16265")[: 1800 * 250]))
    assert not any(beat.paced for beat in analysis.beats)


@pytest.mark.parametrize("breath_s", [4.5, 9])
@pytest.mark.parametrize("name", PATIENTS)
def test_a_rate_that_swings_with_the_breath_has_no_ectopic_beats(data, name, breath_s):
    times_s = [1.0]
    while times_s[-1] < 58:
        times_s.append(times_s[-1] + 0.9 + 0.17 * np.sin(2 * np.pi * times_s[-1] / breath_s))
    analysis = analysis_of(at_pace(patient_of(data / name), np.array(times_s), generator_for(name)))
    assert {beat.label for beat in analysis.beats} == {"N"}
    assert analysis.summary["rhythm"].label != "af"


def drawn(rr_s, *waves):
    since_s = TIMES_S[: 30 * 250] % rr_s - rr_s / 2
    return sum(mv * np.exp(-0.5 * ((since_s - at_s) / s) ** 2) for mv, at_s, s in waves)


def test_a_childs_deep_p_waves_are_not_counted():
    ecg_mv = drawn(60 / 124, (-0.35, -0.12, 0.016), (-0.3, 0, 0.006), (0.14, 0.02, 0.008))
    ecg_mv += drawn(60 / 124, (-0.1, 0.17, 0.03))
    assert analysis_of(Made(ecg_mv)).heart_rate_bpm == pytest.approx(124, abs=1)


@pytest.mark.parametrize("conducted", [2, 4])
def test_flutter_is_never_called_sinus(conducted):
    phase = 2 * np.pi * TIMES_S[: 30 * 250] / 0.2
    ecg_mv = drawn(0.2 * conducted, (1, 0, 0.009)) + 0.13 * (np.sin(phase) + np.sin(2 * phase) / 4)
    assert "sinus" not in analysis_of(Made(ecg_mv)).summary["rhythm"].features["words"]


@pytest.mark.parametrize("name", ["19093", "19140"])
def test_a_calibration_wave_is_no_heart_and_no_arrest(data, name):
    analysis = analysis_of(Made(ecg_of(data / "ambulatory" / name)[: 90 * 250]))
    assert not raised(analysis, "high")
    assert sum(beat.t < 25 for beat in analysis.beats) <= 2


@pytest.mark.parametrize(("hum_mv", "is_arrest"), [(3, False), (100, False), (0.3, True)])
def test_hum_on_open_electrodes_is_no_arrest_but_a_little_hides_none(data, hum_mv, is_arrest):
    open_mv = hum_mv * np.sin(2 * np.pi * 50 * TIMES_S[: 20 * 250])
    open_mv += generator_for("hum").normal(0, 0.01, len(open_mv))
    kinds = raised(analysis_of(Made(np.r_[open_mv, patient_of(data / "mitdb/122").ecg_mv])))
    assert bool(kinds & LETHAL) == is_arrest
    assert is_arrest or kinds & {"lead_off", "ecg_noisy"}


@pytest.mark.parametrize(("bpm", "kind"), [(41, "bradycardia"), (120, "tachycardia")])
def test_a_step_of_a_real_beats_rate_alarms_within_ten_seconds(data, bpm, kind):
    times_s = np.r_[np.arange(0.75, 30, 0.75), np.arange(30, 59, 60 / bpm)]
    made = at_pace(patient_of(data / "mitdb/122"), times_s, generator_for(kind))
    limits = {"bradycardia_bpm": 60, "tachycardia_bpm": 100}
    ((alert, _),) = spans(analyze(made, Config(screening={"methods": []}, limits=limits)))
    assert alert.kind == kind and alert.t <= 40


def relearned(made, t):
    return analyze(made, NO_SCREENING, marks=[Event("relearn", t, t)])


def test_relearning_accepts_a_fast_wide_rhythm_and_says_that_it_did(data):
    kind = "slow VT"
    analysis = relearned(made_of(data, "mitdb/106", kind, EMERGENCIES[kind][0]), 60)
    (clear,) = (a for a in analysis.alerts if a.kind == VT and a.state == "cleared")
    assert clear.t < 76 and clear.evidence["ended_by"] == "relearn"
    assert {beat.label for beat in analysis.beats if beat.t > 76} == {"N"}
    assert [event.start_t for event in events_of(analysis, "relearn")] == [
        pytest.approx(60, abs=0.3)
    ]


@pytest.mark.parametrize("kind", ["VT, then standstill", "VF in artefact", "slow VF"])
def test_relearning_ends_no_arrest(data, kind):
    made = made_of(data, "mitdb/106", kind, EMERGENCIES[kind][0])
    assert share_of(relearned(made, 60), 55) == 1
