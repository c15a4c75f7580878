import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.artefacts.exported import ExportedModel
from models.method import BeatWindow, Verdict
from models.methods.dvv import DelayVectorVariance
from models.methods.hrv import Hrv
from models.methods.hrv_extended import HrvExtended
from models.training.export import export_estimator
from models.training.intervals.generated import KINDS, generated_intervals
from models.training.intervals.groups import Table
from models.training.intervals.rhythms import read_beat_times
from models.training.recipes import hrv, hrv_extended
from tests.models.intervals.series import sinus, with_early_beats

GROUP_METHODS = [Hrv, HrvExtended]


def judged(method, rr_s):
    times_s = np.cumsum(np.nan_to_num(rr_s, nan=5.0))
    kind = method.name.removesuffix("_extended")
    return method().judge(BeatWindow(kind, times_s[-1] if len(rr_s) else 0, times_s, rr_s))


@pytest.mark.parametrize("method", GROUP_METHODS)
@pytest.mark.parametrize(
    ("rr_s", "reason"),
    [
        (np.empty(0), "needs 15 minutes"),
        (sinus(1050), "needs 15 minutes of beats, has 13"),
        (np.where(np.arange(1000) % 3, sinus(1000), np.nan), "free of gaps"),
        (with_early_beats(sinus(1500), np.arange(0, 1498, 2)), "too few normal"),
        (np.full(1500, 0.8), "hardly vary"),
        (sinus(3000, 0.35, depth=0.05), "heart rate"),
        (1.1 + 0.7 * np.sin(np.arange(1000) / 12), "unlike the training data"),
    ],
)
def test_hrv_is_unknown_for_what_it_cannot_judge(method, rr_s, reason):
    verdict = judged(method, rr_s)
    assert (verdict.label, verdict.score) == ("unknown", None)
    assert reason in verdict.reason


@pytest.mark.parametrize("method", GROUP_METHODS)
@pytest.mark.parametrize("minutes", [15, 90])
def test_hrv_tells_a_healthy_from_a_failing_heart(method, minutes, data):
    verdicts = []
    for name in ("nsr001", "chf210"):  # Training patients: this checks the wiring only.
        times_s = read_beat_times(data / "rr" / f"{name}.txt.gz", "rr")
        rr_s = np.diff(times_s[(times_s > 7200) & (times_s < 7200 + 60 * minutes)])
        verdicts.append(judged(method, rr_s))
    healthy, failing = verdicts
    assert healthy.label == "nsr"
    assert failing.label in method.refer_labels
    assert 0 <= healthy.score < 0.5 < failing.score <= 1


def test_the_hrv_summary_weighs_evidence_and_does_not_count_labels():
    def verdict(chf, nsr):
        features = {"evidence_chf": chf, "evidence_nsr": nsr, "evidence_scd": -3.0}
        return Verdict("chf" if chf > nsr else "nsr", 0.5, features=features)

    summary = HrvExtended().summarise([verdict(0, 0.1), verdict(0, 0.1), verdict(4, 0)])
    assert summary.label == "chf"
    assert summary.score > 0.7


@pytest.mark.parametrize("fit", [*hrv.TRAINER.fits.values(), hrv_extended.fit])
def test_each_hrv_model_exports_as_sklearn_predicts(fit):
    rng = np.random.default_rng(0)
    group = np.arange(150) % 3
    rows = (rng.normal(size=(150, 17)) + 2 * np.eye(17)[group]) * np.geomspace(1, 20, 17)
    names = np.array(["chf", "nsr", "scd"])[group]
    fitted = fit(Table(rows, np.arange(150).astype(str), names, names, group))
    exported = ExportedModel(export_estimator(fitted))
    np.testing.assert_allclose(exported.decision_function(rows), fitted.decision_function(rows))


@pytest.mark.parametrize("method", [*GROUP_METHODS, DelayVectorVariance])
def test_a_method_leaves_the_windows_of_others_alone(method):
    assert method().judge(BeatWindow("other", 1.0, np.ones(1), np.ones(1))) is None


@pytest.mark.parametrize("method", [*GROUP_METHODS, DelayVectorVariance])
@pytest.mark.filterwarnings("error")
@settings(max_examples=12)
@given(
    pattern=st.lists(st.sampled_from([0.01, 0.4, 0.8, 0.81, 0.9, 2.9, np.nan]), min_size=1),
    run=st.sampled_from([1, 7, 300]),
)
def test_odd_series_give_a_verdict_that_json_can_hold(method, pattern, run):
    count = 600 if method is DelayVectorVariance else 1500
    verdict = judged(method, np.resize(np.repeat(pattern, run), count))
    assert (verdict.score is None) == (verdict.label == "unknown") == bool(verdict.reason)
    json.dumps([verdict.score, verdict.features], allow_nan=False)


def test_dvv_needs_five_hundred_intervals():
    rr_s = generated_intervals(KINDS["Hénon"][0], 500, np.random.default_rng(0))
    assert judged(DelayVectorVariance, rr_s[1:]).reason == "needs 500 intervals, has 499"
    verdict = judged(DelayVectorVariance, 0.8 + 3 * (rr_s - 0.8))
    assert (verdict.label, verdict.features["intervals"]) == ("nonlinear", 500)
    assert verdict.score > 0.5


def test_a_few_missed_beats_do_not_make_a_linear_series_nonlinear():
    rr_s = generated_intervals(KINDS["linear"][2], 600, np.random.default_rng(0))
    rr_s[50::120] *= 2
    verdict = judged(DelayVectorVariance, rr_s)
    assert (verdict.label, verdict.features["intervals"]) == ("linear", 595)


def test_the_dvv_summary_gives_the_trend_despite_one_wild_window():
    deviations = [0.10, 0.09, 0.5, 0.07, 0.06, 0.05]
    verdicts = [
        Verdict("nonlinear", 0.7, features={"end_t": 3600.0 * hour, "deviation": deviation})
        for hour, deviation in enumerate(deviations)
    ]
    summary = DelayVectorVariance().summarise(verdicts)
    assert summary.label == "nonlinear"
    assert summary.features["deviation_per_hour"] == pytest.approx(-0.01)
    assert summary.features["trend_deviation"] == deviations
    assert DelayVectorVariance().summarise(verdicts[:2]).features["deviation_per_hour"] is None
