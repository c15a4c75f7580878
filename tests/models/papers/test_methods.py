import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from drivers.simulator import Scene, SimulatedPatient
from dsp.features.phase_space import phase_portrait
from models.artefacts.cards import load_card
from models.method import BeatWindow
from models.methods.impulse_response import ImpulseResponse, response_of
from models.methods.orbits import Orbits, trajectories_of
from models.methods.phase_space import PhaseSpace, cycles_of
from models.methods.rqa import Rqa, recurrence_plot_of
from models.screening.signal_schedule import SignalSchedule
from models.training.datasets import open_signals, ticks_of

LABELS = {
    "impulse_response": {"normal", "abnormal"},
    "phase_space": {"normal", "abnormal"},
    "rqa": {"normal", "cad", "mvp"},
    "orbits": {"normal", "abnormal"},
}


@pytest.fixture(scope="module", params=[ImpulseResponse, PhaseSpace, Rqa, Orbits])
def method(request):
    return request.param()


def windows_of(recording):
    schedule = SignalSchedule()
    return [window for tick in ticks_of(recording) for window in schedule.push(tick)]


@pytest.fixture(scope="module")
def windows():
    return windows_of(SimulatedPatient([Scene("At rest", 30)], seed=1))


@pytest.fixture
def window(windows):
    return windows[0]


def test_a_real_recording_gets_findings_and_a_summary(method, data):
    windows = windows_of(open_signals(data / "ecg-pcg" / "a0002"))
    verdicts = [method.judge(window) for window in windows]
    for verdict in [*verdicts, method.summarise(verdicts)]:
        assert verdict.label in LABELS[method.name]
        assert (verdict.score >= 0.5) == (verdict.label in method.refer_labels)
        assert json.loads(json.dumps(asdict(verdict), allow_nan=False)) == asdict(verdict)


def test_the_summary_of_one_window_is_its_verdict(method, window):
    verdict = method.judge(window)
    summary = method.summarise([verdict])
    assert (summary.label, summary.score) == (verdict.label, pytest.approx(verdict.score, abs=1e-3))


def test_gain_and_an_inverted_lead_change_nothing(method, window):
    changed = replace(window, ecg_mv=-4 * window.ecg_mv, pcg=window.pcg / 64)
    assert method.judge(changed).score == pytest.approx(method.judge(window).score, abs=1e-3)


def test_a_problem_with_the_signals_is_the_reason_for_unknown(method, window):
    verdict = method.judge(replace(window, ecg_problem="too noisy", pcg_problem="too noisy"))
    assert (verdict.label, verdict.score, verdict.reason) == ("unknown", None, "too noisy")


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_flat_or_missing_signals_are_unknown(method, window, value):
    blank = {name: np.full_like(getattr(window, name), value) for name in ("ecg_mv", "pcg")}
    verdict = method.judge(replace(window, **blank))
    assert verdict.label == "unknown"
    assert verdict.reason


def test_too_few_cycles_are_unknown(method, window):
    verdict = method.judge(replace(window, beats=window.beats[:2], sounds=window.sounds[:3]))
    assert "too few" in verdict.reason


def test_noise_that_was_taken_for_beats_is_unknown(window):
    noise = np.random.default_rng(0).normal(size=len(window.ecg_mv))
    assert "does not repeat" in ImpulseResponse().judge(replace(window, ecg_mv=noise)).reason


def test_a_short_gap_is_passed_over(method, window):
    ecg_mv, pcg = window.ecg_mv.copy(), window.pcg.copy()
    ecg_mv[1000:1050] = pcg[8000:8400] = np.nan
    assert method.judge(replace(window, ecg_mv=ecg_mv, pcg=pcg)).label in LABELS[method.name]


def test_beat_windows_are_not_theirs(method):
    assert method.judge(BeatWindow("hrv", 0.0, np.zeros(0), np.zeros(0))) is None


def test_only_phase_space_judges_the_ecg_alone(method, window):
    verdict = method.judge(replace(window, pcg=None, sounds=()))
    assert (verdict is not None) == (method.name == "phase_space")


def test_phase_space_judges_each_signal_as_it_would_alone(window):
    method = PhaseSpace()
    both = method.judge(window)
    ecg = method.judge(replace(window, pcg=None, sounds=()))
    pcg = method.judge(replace(window, ecg_mv=None, beats=()))
    assert both.features == ecg.features | pcg.features
    assert both.score == max(ecg.score, pcg.score)


def test_phase_space_says_which_signal_it_could_not_judge(window):
    method = PhaseSpace()
    summary = method.summarise([method.judge(replace(window, ecg_problem="too noisy"))])
    assert summary.features["ecg"] == {"label": "unknown", "reason": "too noisy"}
    assert summary.label == summary.features["pcg"]["label"]


def test_phase_space_names_the_abnormal_signal():
    from models.artefacts.arrays import load_arrays

    normal = load_arrays("phase_space")["pcg_reference"]
    flutter = np.sin(np.linspace(0, 8 * np.pi, len(normal), endpoint=False))
    verdict = PhaseSpace().decide({"ecg": flutter, "pcg": normal})
    assert verdict.label == verdict.features["ecg"]["label"] == "abnormal"
    assert verdict.features["pcg"]["label"] == "normal"


@pytest.mark.parametrize(("spot", "used"), [("TV", "TV"), (None, "pooled"), ("Erb", "pooled")])
def test_orbits_pools_the_spots_unless_it_knows_the_one_given(window, spot, used):
    assert Orbits().judge(replace(window, spot=spot)).features["spot"] == used


def test_features_unlike_the_training_data_are_unknown():
    assert "unlike" in Rqa().decide(np.full(10, 1e4)).reason
    assert "unlike" in Orbits().decide((60.0, None)).reason


def test_each_method_gives_its_picture(window):
    response = response_of(window)
    assert np.abs(response.ecg).argmax() == pytest.approx(60, abs=6)
    assert response.envelope.max() == pytest.approx(1, abs=0.01)
    assert [phase_portrait(cycle).shape for cycle in cycles_of(window).values()] == [(240, 2)] * 2
    assert recurrence_plot_of(window).diagonal().all()
    assert {points.shape[1] for points in trajectories_of(window)} == {2}


@pytest.mark.parametrize("name", ["impulse_response", "rqa"])
def test_the_card_shows_int8_agreeing_with_float(name):
    figures = {figure.name: figure.value for figure in load_card(name).figures}
    assert figures["int8 agrees with float"] >= 0.98
