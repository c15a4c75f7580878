import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from models.artefacts.cards import load_card
from models.method import BeatWindow
from models.methods.impulse_response_by_state import ImpulseResponseByState
from models.methods.orbits_by_state import OrbitsByState
from models.methods.phase_space_by_state import PhaseSpaceByState
from models.methods.rqa_by_state import RqaByState
from models.training.sounds import corpus
from models.training.sounds.by_state import CHILDREN
from models.training.windows import windows_of
from tests.models.sounds.signals import band
from tests.models.sounds.test_screens import patient_window

METHODS = [RqaByState, OrbitsByState, ImpulseResponseByState, PhaseSpaceByState]


@pytest.fixture(scope="module", params=METHODS)
def method(request):
    return request.param()


@pytest.fixture(scope="module")
def window():
    return patient_window()


@pytest.fixture(scope="module")
def with_murmur():
    return patient_window(murmur=True)


def test_a_murmur_scores_above_none(method, window, with_murmur):
    healthy, ill = method.judge(window), method.judge(with_murmur)
    assert healthy.score < ill.score
    assert json.loads(json.dumps(asdict(ill), allow_nan=False)) == asdict(ill)


def test_a_murmur_at_one_spot_is_not_averaged_away(method, window, with_murmur):
    windows = [replace(window, spot="AV"), replace(with_murmur, spot="MV")]
    verdicts = [method.judge(each) for each in windows]
    assert method.summarise(verdicts) == verdicts[1]


def test_gain_and_an_inverted_lead_change_nothing(method, window):
    changed = replace(window, ecg_mv=-4 * window.ecg_mv, pcg=window.pcg / 64)
    assert method.judge(changed).score == pytest.approx(method.judge(window).score, abs=1e-3)


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_flat_or_missing_sound_is_unknown(method, window, value):
    verdict = method.judge(replace(window, pcg=np.full_like(window.pcg, value)))
    assert (verdict.label, verdict.score) == ("unknown", None)
    assert verdict.reason


def test_a_heart_under_loud_noise_is_not_cleared(method, window):
    noise = 0.1 * band(np.random.default_rng(0), len(window.pcg), 40, 600)
    assert method.judge(replace(window, pcg=window.pcg + noise)).label != "normal"


def test_a_short_gap_is_passed_over(method, window):
    ecg_mv, pcg = window.ecg_mv.copy(), window.pcg.copy()
    ecg_mv[1000:1050] = pcg[8000:8400] = np.nan
    gapped = method.judge(replace(window, ecg_mv=ecg_mv, pcg=pcg))
    assert gapped.score == pytest.approx(method.judge(window).score, abs=0.1)


def test_only_the_impulse_response_needs_the_ecg(method, window):
    noisy = method.judge(replace(window, ecg_problem="too noisy"))
    alone = method.judge(replace(window, ecg_mv=None, beats=()))
    if method.name == "impulse_response_by_state":
        assert (alone, noisy.reason) == (None, "too noisy")
    else:
        assert alone == noisy
        assert alone.score is not None


def test_windows_without_sound_are_not_theirs(method, window):
    assert method.judge(replace(window, pcg=None)) is None
    assert method.judge(BeatWindow("hrv", 0.0, np.zeros(0), np.zeros(0))) is None


@pytest.mark.parametrize(
    ("auc", "cleared", "validated"), [(0.9, 0.9, True), (0.9, 0.89, False), (0.84, 1, False)]
)
def test_alerts_need_both_the_auc_and_nine_in_ten_cleared(method, auc, cleared, validated):
    card = load_card(method.name)
    assert "healthy_cleared" in card.parameters
    card.patient_wise_auc, card.parameters["healthy_cleared"] = auc, cleared
    assert card.validated is validated


@pytest.mark.parametrize("kind", METHODS[:2])
def test_clear_real_murmurs_are_told_from_none(data, kind):
    method, records = kind(), [r for r in corpus.records("pcg-child") if CHILDREN.takes(r)][::20]
    right = [
        method.judge(windows_of(r.dataset, r.name)[0]).label
        == ("abnormal" if r.abnormal else "normal")
        for r in records
    ]
    assert np.mean(right) >= 0.8
