"""The rhythm's name: right where it is plain, and never `sinus` over a patient in trouble."""

from dataclasses import replace

import numpy as np
import pytest

from device.config import Config
from drivers.recording import BeatSeries
from drivers.simulator import Scene, SimulatedPatient
from models.rhythm.naming import likeliest
from models.training.datasets import open_signals
from models.training.ecg.records import ecg_of
from tests.support.alarms import analysis_of, spans, vitals_of
from tests.support.recordings import ArrayRecording, EcgAlone


def simulated(*scenes):
    return EcgAlone(SimulatedPatient(scenes))


@pytest.mark.parametrize(
    ("scene", "label", "words"),
    [
        (Scene("", 30), "sinus", "sinus rhythm"),
        (Scene("", 9), "sinus", "sinus rhythm"),
        (Scene("", 30, "af", 95), "af", "atrial fibrillation"),
        (Scene("", 30, rate_bpm=44), "other", "slow sinus"),
        (Scene("", 30, rate_bpm=118), "other", "fast sinus"),
        (Scene("", 30, pvc_every=12), "other", "ectopic beats"),
        (Scene("", 30, pvc_every=2), "other", "bigeminy"),
        (Scene("", 30, pvc_every=3), "other", "trigeminy"),
        (Scene("", 30, blocked_every=4), "other", "blocked P waves"),
        (Scene("", 30, "vt", 170), "other", "ventricular"),
        (Scene("", 30, "vf"), "other", "ventricular fibrillation"),
        (Scene("", 30, "asystole"), "other", "no heartbeat"),
    ],
)
def test_a_recording_gets_its_name(scene, label, words):
    verdict = analysis_of(simulated(scene)).summary["rhythm"]
    assert verdict.label == label
    assert words in verdict.features["words"]
    assert (verdict.score < 0.5) == (label == "sinus")


@pytest.mark.parametrize(
    ("chances", "alone", "with_intervals"),
    [
        ((0.0, 0.4, 0.6, 0.0), "other", "af"),
        ((0.0, 0.2, 0.8, 0.0), "other", "other"),
        ((0.0, 0.4, 0.0, 0.6), "unknown", "unknown"),
    ],
)
def test_irregular_intervals_settle_only_a_close_call_with_other(chances, alone, with_intervals):
    assert (likeliest(chances, False), likeliest(chances, True)) == (alone, with_intervals)


@pytest.mark.parametrize(
    "scene", [Scene("", 8), Scene("", 30, ecg_noise=True), Scene("", 30, lead_off=True)]
)
def test_too_little_or_too_poor_a_signal_is_unknown_and_unmeasured(scene):
    analysis = analysis_of(simulated(scene))
    assert analysis.summary["rhythm"].label == "unknown"
    assert analysis.summary["rhythm"].reason
    assert analysis.measurements.qt_ms is None


def test_the_first_verdict_comes_at_nine_seconds():
    analysis, seconds = vitals_of(simulated(Scene("", 40)))
    assert [each.rhythm for each in seconds] == ["unknown"] * 8 + ["sinus"] * 32
    assert [(each.t, each.label) for each in analysis.findings] == [(9, "sinus")]


@pytest.mark.parametrize("before_s", [20, 24, 28])
@pytest.mark.parametrize(
    "scene",
    [
        Scene("asystole", 20, "asystole"),
        Scene("vf", 20, "vf"),
        Scene("vt", 20, "vt", 170),
        Scene("noise", 20, ecg_noise=True),
        Scene("lead off", 20, lead_off=True),
    ],
    ids=lambda scene: scene.title,
)
def test_sinus_does_not_outlast_the_rhythm(scene, before_s):
    analysis, seconds = vitals_of(simulated(Scene("", before_s), scene))
    assert seconds[before_s - 1].rhythm == "sinus"
    assert "sinus" not in {each.rhythm for each in seconds[before_s + 6 :]}
    assert analysis.findings[-1].label != "sinus"
    if scene.rhythm != "vt":
        assert {(each.qt_ms, each.respiration_per_min) for each in seconds[-10:]} == {(None, None)}


@pytest.mark.parametrize(
    "scene", [Scene("", 8, "asystole"), Scene("", 8, "vf"), Scene("", 8, "vt", 170)]
)
def test_a_long_recording_with_one_arrest_is_not_summed_up_as_sinus(scene):
    analysis = analysis_of(simulated(Scene("", 120), scene, Scene("", 120)))
    assert analysis.summary["rhythm"].label == "other"


def test_a_childs_rate_is_judged_as_a_childs():
    child = Config(screening={"methods": []}, limits={"preset": "child"})
    said = {
        rate_bpm: vitals_of(simulated(Scene("", 30, rate_bpm=rate_bpm)), child)[1][-1].rhythm_words
        for rate_bpm in (60, 110)
    }
    assert said == {60: "slow sinus", 110: "sinus rhythm"}


def test_beat_times_alone_are_never_called_sinus():
    steady_s = np.arange(200) * 0.8
    uneven_s = SimulatedPatient([Scene("", 160, "af", 95)]).beat_times_s()
    labels = [analysis_of(BeatSeries("", s)).summary["rhythm"].label for s in (steady_s, uneven_s)]
    assert labels == ["unknown", "af"]


def test_half_a_minute_of_af_is_an_event_and_has_no_pr():
    analysis = analysis_of(simulated(Scene("", 30, "af", 80)))
    (event,) = analysis.events
    assert event.kind == "atrial_fibrillation"
    assert event.end_t - event.start_t > 24
    assert analysis.measurements.pr_ms is None
    assert analysis.measurements.qrs_ms


def test_ventricular_beats_are_counted_over_a_minute():
    patient = SimulatedPatient([Scene("", 70, pvc_every=8)])
    true = sum(beat.label == "V" and 9.5 < beat.t < 69.5 for beat in patient.beats())
    assert vitals_of(EcgAlone(patient))[1][-1].pvcs_per_minute == pytest.approx(true, abs=1)


@pytest.mark.parametrize(
    ("record", "label", "words"),
    [("122", "sinus", "sinus"), ("201", "af", "fibrillation"), ("107", "other", "paced")],
)
def test_real_rhythms_get_their_name_either_way_up(data, record, label, words):
    ecg_mv = ecg_of(data / "mitdb" / record)[: 60 * 250]
    upright, inverted = (analysis_of(ArrayRecording(sign * ecg_mv)) for sign in (1, -1))
    verdict = upright.summary["rhythm"]
    assert verdict.label == label
    assert words in verdict.features["words"]
    assert inverted.summary["rhythm"] == verdict
    st_mv = inverted.measurements.st_mv
    assert replace(inverted.measurements, st_mv=st_mv and -st_mv) == upright.measurements


def test_chaotic_ventricular_beats_with_p_waves_are_not_af(data):
    analysis = analysis_of(open_signals(data / "mitdb/208"))
    assert analysis.statistics.af_burden < 0.05


@pytest.mark.parametrize("before_s", range(40, 50, 2))
def test_the_sinus_rhythm_before_it_does_not_delay_an_af_alarm(data, before_s):
    sinus_mv, af_mv = (ecg_of(data / "mitdb" / name) for name in ("122", "201"))
    parts_mv = sinus_mv[: before_s * 250], af_mv[60 * 250 : 150 * 250]
    recording = ArrayRecording(np.concatenate([mv - np.median(mv) for mv in parts_mv]))
    from_ecg = analysis_of(recording)
    from_beats = analysis_of(BeatSeries("", np.array([beat.t for beat in from_ecg.beats])))
    with_p_waves, without = (
        spans(a, {"atrial_fibrillation"})[0][0] for a in (from_ecg, from_beats)
    )
    assert with_p_waves.t <= without.t + 1.2  # Beats in a signal are known so much later.
