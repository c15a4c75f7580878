"""What a whole recording is summed up as, in JSON and in words."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest

from device.analysis import analyze
from device.cli.results import as_json, as_text
from device.config import Config
from device.wording.times import Moments
from drivers.recording import BeatSeries
from drivers.simulator import Scene, SimulatedPatient
from dsp.ecg.beat_table import BeatTable
from dsp.ecg.beats import Beat
from dsp.ecg.rhythm import Event
from models.artefacts.cards import load_card
from models.rhythm.statistics import Tallier
from models.training.datasets import open_signals
from models.training.ecg.records import read_annotations
from tests.support.alarms import analysis_of, vitals_of
from tests.support.recordings import EcgAlone

INTERVAL_METHODS = Config(screening={"methods": ["hrv", "hrv_extended", "dvv"]})


def test_the_statistics_are_those_of_the_script():
    patient = SimulatedPatient(
        [
            Scene("", 40, rate_bpm=55),
            Scene("", 20, pause_s=3.4),
            Scene("", 40, pvc_every=10),
            Scene("", 30, lead_off=True),
            Scene("", 30, rate_bpm=110),
            Scene("", 20),
            Scene("", 90, "af", 80),
        ]
    )
    said = json.loads(as_json(analysis_of(EcgAlone(patient))))["statistics"]
    assert said["unreadable_s"] == pytest.approx(30, abs=2)
    assert (said["longest_rr_s"], said["pauses"]) == (pytest.approx(3.4, abs=0.05), 1)
    assert (said["max_bpm"], said["max_t"]) == (
        pytest.approx(110, abs=3),
        pytest.approx(145, abs=15),
    )
    assert said["af_burden"] == pytest.approx(90 / 240, abs=0.03)
    assert said["ventricular_beats"] == sum(beat.label == "V" for beat in patient.beats())
    assert [hour["beats"] for hour in said["hours"]] == [said["beats"]]


def test_pairs_hours_and_variability_are_counted_as_defined():
    rr_s = np.tile([0.9, 1.1], 3600)
    labels = ["N"] * len(rr_s)
    labels[100:102], labels[200], labels[5000:5003] = "VV", "V", "VVV"
    beats = list(map(Beat, rr_s.cumsum(), labels, rr_s))
    tallier = Tallier(
        BeatTable.of(beats), [Event("ventricular_run", beats[5000].t, beats[5002].t)], True
    )
    whole = tallier.tally(0, 7200.5)
    assert (whole.ventricular_beats, whole.ventricular_pairs, whole.ventricular_runs) == (6, 1, 1)
    assert (whole.mean_bpm, whole.sdnn_ms, whole.rmssd_ms) == (60, 100, 200)
    hours = tallier.hours(7200.5, first_s=600.5)
    assert [(h.beats, h.ventricular_beats) for h in hours] == [(600, 3), (3600, 0), (3000, 3)]


def test_a_tally_is_the_same_however_many_beats_are_taken_at_once(monkeypatch):
    rng = np.random.default_rng(0)
    rr_s, labels = rng.uniform(0.3, 1.2, 900), rng.choice(list("NNNSV"), 900)
    beats = list(map(Beat, rr_s.cumsum(), labels, np.where(rng.random(900) < 0.02, None, rr_s)))
    tallier = Tallier(BeatTable.of(beats), [Event("atrial_fibrillation", 200, 300)], True)
    whole = tallier.tally(10, 600)
    assert None not in (whole.min_bpm, whole.rmssd_ms)
    monkeypatch.setattr("models.rhythm.statistics.BEATS_AT_ONCE", 7)
    assert tallier.tally(10, 600) == whole


def test_an_unreadable_recording_is_not_reported_as_free_of_anything():
    analysis = analysis_of(EcgAlone(SimulatedPatient([Scene("", 30, lead_off=True)])))
    assert (analysis.statistics.af_burden, analysis.statistics.mean_bpm) == (None, None)
    assert "none found" not in as_text(analysis)


def test_an_arrest_is_the_longest_pause():
    patient = SimulatedPatient([Scene("", 20), Scene("", 15, "asystole"), Scene("", 20)])
    analysis = analysis_of(EcgAlone(patient))
    longest_s = np.diff(patient.beat_times_s()).max()
    assert analysis.statistics.longest_rr_s == pytest.approx(longest_s, abs=0.15)
    assert "Pause: 16 s at 0 min 19 s" in as_text(analysis)


@pytest.mark.parametrize("name", ["119", "220"])
def test_real_records_agree_with_their_annotations(data, name):
    said = analysis_of(open_signals(data / "mitdb" / name)).statistics
    rr_s = np.diff(read_annotations(data / "mitdb" / name).beat_times_s)
    assert said.mean_bpm == pytest.approx(60 / rr_s.mean(), abs=1.5)
    assert said.longest_rr_s == pytest.approx(rr_s.max(), abs=0.15)
    assert said.af_burden < 0.05


def test_no_elapsed_time_reads_as_a_time_of_day():
    assert Moments(None, 86_400).at(64_636) == "17 h 57 min 16 s"
    start = datetime(2026, 3, 2, 9, 41, 7, tzinfo=UTC)
    assert [Moments(start, s).at(60) for s in (600, 86_400)] == ["09:42:07", "2 Mar 09:42:07"]
    assert Moments(start, 86_400).first_whole(3600) == 18 * 60 + 53


def test_the_shown_rate_is_the_tachycardias_and_no_beat_in_vf_is_normal():
    scenes = [Scene("", 20), Scene("", 10, "vt", 170), Scene("", 15, "vf")]
    analysis, seconds = vitals_of(EcgAlone(SimulatedPatient(scenes)))
    alert = next(each for each in analysis.alerts if each.kind == "ventricular_tachycardia")
    assert seconds[int(alert.t)].heart_rate_bpm == pytest.approx(170, abs=10)
    assert "N" not in {beat.label for beat in analysis.beats if beat.t > 20.5}


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("201", "atrial fibrillation"),
        ("207", "ventricular fib"),
        ("107", "pacing"),
        ("119", "ectop"),
    ],
)
def test_variability_is_unknown_where_it_means_nothing(data, name, reason):
    summary = analyze(open_signals(data / "mitdb" / name), INTERVAL_METHODS).summary
    for method in INTERVAL_METHODS.screening.methods:
        assert summary[method].label == "unknown"
    assert reason in summary["hrv"].reason


def test_beat_times_in_af_get_no_variability_verdict_either():
    times_s = SimulatedPatient([Scene("", 1000, "af", 90)]).beat_times_s()
    summary = analyze(BeatSeries("", times_s), INTERVAL_METHODS).summary
    assert all("atrial fibrillation" in summary[method].reason for method in ("hrv", "dvv"))


def test_an_hrv_class_is_never_validated_and_people_must_ask_for_it(data):
    assert not any(load_card(name).validated for name in ("hrv", "hrv_extended"))
    analysis = analyze(open_signals(data / "mitdb" / "115"), INTERVAL_METHODS)
    assert analysis.summary["hrv"].label != "unknown"
    assert "hrv" not in as_text(analysis)
    assert "not validated)" in as_text(analysis, research=True)
