from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import butter, sosfilt

from device.alarms.board import AlarmBoard
from device.screening.panel import Panel
from device.screening.referrals import Referrals
from device.visit.listens import listen_of
from device.visit.verdict import visit_of
from device.wording.visits import SPOTS
from drivers.simulator.patient import SimulatedPatient
from drivers.simulator.script import Scene
from models.artefacts.cards import load_card
from models.methods.heart_screen import BOTH, SOUND, HeartScreen, feature_groups
from models.methods.murmur import Murmur
from models.screening.auscultation import MASKED, Auscultation, log_odds
from models.training.datasets import ticks_of
from models.training.sounds import corpus, valves
from models.training.windows import ticks_of_sound, windows_of_ticks
from tests.models.sounds.signals import NOT_HEARTS, band, heart, not_a_heart, simulated
from tests.support.messages import origin


@pytest.fixture(scope="module")
def murmur():
    return Murmur()


@pytest.fixture(scope="module")
def screen():
    return HeartScreen()


def window_of(sound):
    return windows_of_ticks(ticks_of_sound(sound))[0]


def patient_window(**options):
    return windows_of_ticks(list(ticks_of(SimulatedPatient([Scene("test", 13, **options)]))))[0]


def test_a_healthy_simulated_patient_is_cleared(murmur, screen):
    window = patient_window()
    assert (murmur.judge(window).label, screen.judge(window).label) == ("absent", "normal")


def test_a_systolic_murmur_is_timed_and_referred(murmur, screen):
    window = patient_window(murmur=True)
    assert murmur.judge(window).features["timing"] == "systolic"
    assert screen.judge(window).label == "abnormal"


def test_a_diastolic_murmur_is_timed(murmur):
    sound, r_times_s = simulated(Scene("test", 13, rate_bpm=65))
    t = np.arange(len(sound)) / 2000
    since_s2 = t - r_times_s[np.searchsorted(r_times_s, t) - 1] - 0.42
    gate = (since_s2 > 0) * np.exp(-since_s2.clip(0) / 0.15)
    blowing = 0.06 * gate * band(np.random.default_rng(0), len(t), 150, 450)
    assert murmur.judge(window_of(sound + blowing)).features["timing"] == "diastolic"


@pytest.mark.parametrize("kind", NOT_HEARTS)
def test_other_sounds_are_unknown_with_a_reason(murmur, screen, kind):
    window = window_of(not_a_heart(kind))
    for verdict in (murmur.judge(window), screen.judge(window)):
        assert (verdict.label, verdict.score) == ("unknown", None)
        assert verdict.reason


def test_a_heart_under_loud_noise_is_not_cleared(murmur):
    window = window_of(heart())
    noise = 0.1 * band(np.random.default_rng(0), len(window.pcg), 40, 600)
    verdict = murmur.judge(replace(window, pcg=window.pcg + noise))
    assert (verdict.label, verdict.score, verdict.reason) == ("unknown", None, MASKED)


@pytest.fixture(scope="module")
def faint_window(murmur):
    """The softest of a row of murmurs that an adult is referred for."""
    quiet = window_of(heart())
    rush = window_of(heart(murmur=True)).pcg - quiet.pcg
    row = (replace(quiet, pcg=quiet.pcg + g * rush, age="adult") for g in np.geomspace(0.01, 1, 60))
    return next(window for window in row if murmur.judge(window).label == "present")


@pytest.mark.parametrize(
    ("age", "label"), [("adult", "present"), ("child", "absent"), (None, "present")]
)
def test_a_faint_murmur_refers_an_adult_only(murmur, screen, faint_window, age, label):
    window = replace(faint_window, age=age)
    verdict = murmur.judge(window)
    for each in (verdict, murmur.summarise([verdict])):
        assert (each.label, each.features["faint"]) == (label, True)
    assert screen.judge(replace(window, age="adult")).label == "abnormal"


def test_a_faint_murmur_raises_no_alarm(faint_window):
    loud = replace(patient_window(murmur=True), age="adult")
    panel = Panel(["murmur", "heart_screen"])
    assert [judgement.refer for judgement in panel.judge(loud)] == [True, True]
    assert not any(judgement.refer for judgement in panel.judge(faint_window))


@pytest.mark.parametrize(
    ("age", "verdict", "words"),
    [
        ("adult", "refer", "faint"),
        (None, "refer", "faint"),
        ("child", "nothing found", "No murmur"),
    ],
)
def test_a_visit_says_what_a_faint_murmur_means(faint_window, age, verdict, words):
    window = replace(faint_window, age=age)
    referrals = Referrals(origin(), AlarmBoard(origin()), {})
    findings = {"murmur": referrals.push(*Panel(["murmur"]).judge(window))}
    listens = [listen_of(k, spot, None, window, findings) for k, spot in enumerate(SPOTS)]
    visit = visit_of(origin().header(0), "id", listens)
    assert visit.verdict == verdict
    assert words in visit.reason


@pytest.mark.parametrize("below_db", [25, 15, 5])
def test_steady_hiss_refers_few_healthy_adults_and_clears_few_plain_murmurs(data, murmur, below_db):
    """The shipped model has heard these people, so this guards and proves no accuracy."""

    def labels(records):
        for record in records:
            sound = np.nan_to_num(record.sound())
            hiss = band(np.random.default_rng(0), len(sound), 70, 600) * 10 ** (-below_db / 20)
            yield murmur.judge(replace(window_of(sound + sound.std() * hiss), age="adult")).label

    healthy = [r for r in corpus.records("pcg-adult") if not r.abnormal][::12]
    plain = [r for r in corpus.records("pcg-child") if r.row["systolic_grade"] == "II/VI"]
    assert list(labels(healthy)).count("present") <= 0.1 * len(healthy)
    assert list(labels(plain := [r for r in plain if r.abnormal][::2])).count(
        "absent"
    ) <= 0.1 * len(plain)


def test_automatic_gain_is_no_murmur(data, murmur):
    sound, _ = soundfile.read(data.parent / "cases/sounds/automatic_gain.wav")
    assert murmur.judge(window_of(sound)).label != "present"


def test_a_murmur_that_buries_the_heart_sounds_refers_and_rubbing_does_not(murmur):
    rng, t = np.random.default_rng(0), np.arange(28_000) / 2000

    def rushing(starts_t):
        age_s = t - starts_t[np.searchsorted(starts_t, t, "right") - 1]
        swell = np.sin(np.pi * np.minimum(age_s / 0.3, 1))
        window = window_of(0.1 * (swell + 0.03) * band(rng, len(t), 90, 250))
        return murmur.judge(replace(window, pcg_problem="voices, music or rubbing"))

    beats = np.arange(20)
    assert rushing(0.8 * beats + 0.05 * np.sin(1.3 * beats)).features["buried"]
    assert rushing(np.r_[0, np.cumsum(rng.uniform(0.4, 1.2, 30))]).label == "unknown"


def test_a_card_that_was_never_tried_on_the_healthy_is_not_validated():
    card = load_card("murmur")
    untried = {key: value for key, value in card.parameters.items() if key != "healthy_cleared"}
    assert card.validated and not card.model_copy(update={"parameters": untried}).validated


@pytest.mark.parametrize(("loudest_healthy", "expected"), [(-6.0, 1.0), (2.0, 2.0)])
def test_the_healthy_raise_a_visits_threshold_but_never_lower_it(loudest_healthy, expected):
    ill, healthy = np.linspace(-0.1, 9.9, 101), np.linspace(-9, loudest_healthy, 15)
    threshold = valves.fit_threshold(np.r_[ill, healthy], np.arange(116) < 101)
    assert log_odds(threshold) == pytest.approx(expected, abs=0.02)
    assert (healthy < log_odds(threshold)).all()


def test_models_that_the_first_release_wrote_still_judge(monkeypatch):
    monkeypatch.setenv("CARDIOPI_MODELS", str(Path(__file__).with_name("format-1")))
    windows = [replace(patient_window(murmur=murmur), age="adult") for murmur in (False, True)]
    assert [Murmur().judge(window).label for window in windows] == ["absent", "present"]
    assert [HeartScreen().judge(window).label for window in windows] == ["normal", "abnormal"]


def test_five_seconds_are_enough(murmur):
    assert murmur.judge(window_of(heart(5))).label == "absent"


def test_a_bad_ecg_leaves_the_screen_to_the_sound(screen):
    window = patient_window()
    assert screen.judge(window).features["signals"] == BOTH
    for bad in (replace(window, ecg_problem="noisy"), replace(window, ecg_mv=0 * window.ecg_mv)):
        assert screen.judge(bad).features["signals"] == SOUND


def test_the_screen_times_the_sounds_from_the_qrs_unless_they_are_out_of_step():
    window = patient_window(rate_bpm=60)

    def lags_s(shift_s):
        beats = tuple(replace(beat, t=beat.t - shift_s) for beat in window.beats)
        moved = replace(window, beats=beats)
        return feature_groups(moved, Auscultation.of(moved), 0.0)["timing"][:4]

    assert lags_s(0.03) == pytest.approx(lags_s(0) + 0.03)
    assert np.isnan(lags_s(0.3)).all()


def test_an_ecg_alone_is_not_for_these_methods(murmur, screen):
    window = replace(patient_window(), pcg=None)
    assert murmur.judge(window) is screen.judge(window) is None


def test_a_murmur_at_one_spot_is_not_averaged_away_by_the_others(murmur):
    quiet, loud = window_of(heart()), window_of(heart(murmur=True))
    windows = [replace(quiet, spot=spot) for spot in ("AV", "PV", "TV")] + [
        replace(loud, spot="MV")
    ]
    summary = murmur.summarise([murmur.judge(window) for window in windows])
    assert (summary.label, summary.features["spot"]) == ("present", "MV")


def test_loud_real_murmurs_are_found_through_another_microphone(data, murmur):
    children = corpus.records("pcg-child")
    loud = [r for r in children if r.abnormal and r.row["systolic_grade"] == "III/VI"][::10]
    high_pass = butter(2, 60, "highpass", fs=2000, output="sos")
    labels = [murmur.judge(window_of(0.1 * sosfilt(high_pass, r.sound()))).label for r in loud]
    assert labels.count("present") >= 0.8 * len(labels) > 0
