"""Each kernel against its twin in numpy. They may differ by rounding alone."""

import json
import subprocess
import sys

import numpy as np
import pytest

from dsp import kernels
from dsp.ecg import likeness, median_beat, reference
from dsp.ecg.cleaning import TRACE_SECTIONS
from dsp.filters import StreamingFilter
from dsp.intervals import dvv, embedding, surrogates
from dsp.intervals.irregularity import span_features
from dsp.resample import Resampler, interpolated, sinc_kernels
from dsp.signals import Block
from models.artefacts import exported, tflite
from models.artefacts.cards import ModelError, read_artefact
from models.live import ecg_scoring
from tests.support.command import ROOT

ROUNDING = {"rtol": 1e-9, "atol": 1e-9}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def both_ways(monkeypatch):
    """The result with the kernels, and without."""
    assert kernels.library(), "build them with: python -m dsp.kernels"

    def run(work, *arguments):
        in_c = work(*arguments)
        with monkeypatch.context() as patch:
            patch.setattr(kernels, "library", lambda: None)
            return in_c, work(*arguments)

    return run


def test_the_filter_starts_afresh_after_each_gap_in_any_blocks(both_ways, rng):
    samples = 300 + rng.normal(size=5000)
    samples[[0, 700, 701, 2499, 4999]] = np.nan

    def filtered():
        pieces = np.split(samples, [0, 1, 50, 701, 2500])
        return np.concatenate(list(map(StreamingFilter(TRACE_SECTIONS).push, pieces)))

    np.testing.assert_allclose(*both_ways(filtered), atol=1e-7)


@pytest.mark.parametrize(
    ("from_hz", "to_hz"), [(360, 250), (128, 250), (44_100, 2000), (249.7, 20)]
)
def test_resampling_gives_the_same_samples_and_flags(both_ways, rng, from_hz, to_hz):
    block = Block.of(rng.normal(size=9000), rng.integers(4, size=9000) * (rng.random(9000) < 0.01))

    def resampled():
        resampler = Resampler(from_hz, to_hz)
        pieces = block[:1], block[1:77], block[77:]
        return Block.join(*map(resampler.push, pieces), resampler.finish())

    in_c, in_numpy = both_ways(resampled)
    np.testing.assert_allclose(in_c.samples, in_numpy.samples, **ROUNDING)
    np.testing.assert_array_equal(in_c.flags, in_numpy.flags)


@pytest.mark.parametrize("first", [-9, 3, 88])
def test_resampling_reads_nothing_outside_the_samples(first):
    with pytest.raises(IndexError):
        interpolated(np.zeros(100), np.ones((1, 17)), first, 1, 5)


@pytest.mark.parametrize(("phases", "reach", "step"), [(1024, 8, 1.015), (43, 192, 24.0024)])
def test_resampling_at_a_sensors_own_rate(both_ways, rng, phases, reach, step):
    taps, places = (
        sinc_kernels(phases, reach, 0.85 / step),
        (phases * (reach + 0.37), phases * step),
    )
    found = both_ways(interpolated, rng.normal(size=12_000), taps, *places, 400)
    np.testing.assert_allclose(*found, **ROUNDING)


@pytest.mark.parametrize("step_mv", [0, 30])
def test_the_likeness_to_the_patients_beat_also_after_a_knock(both_ways, rng, step_mv):
    samples_mv = 0.01 * rng.normal(size=2024) + step_mv * (np.arange(2024) < 610)
    found = both_ways(likeness._compared, samples_mv, rng.normal(size=72))
    np.testing.assert_allclose(*found, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("count", [1, 31, 32, 1000])
def test_smoothing(both_ways, rng, count):
    samples = np.where(rng.random(count) < 0.05, np.nan, rng.normal(size=count))
    np.testing.assert_allclose(*both_ways(median_beat.smoothed, samples), **ROUNDING)


@pytest.mark.parametrize("count", [0, 1, 40])
def test_correlations_of_a_part_of_each_row(both_ways, rng, count):
    rows = rng.normal(size=(count, 100))[:, 20:65]
    rows[1:2], rows[2:3] = 0, np.nan
    found = both_ways(median_beat.correlations, rows, rng.normal(size=45))
    np.testing.assert_allclose(*found, **ROUNDING)


@pytest.mark.parametrize("size_mv", [0, 1])
def test_a_beat_against_the_shapes(both_ways, rng, size_mv):
    around_mv = size_mv * rng.normal(size=reference.REACH_BEFORE + reference.REACH_AFTER)
    units = rng.normal(
        size=(reference.MOST_SHAPES, reference.BEFORE_SAMPLES + reference.AFTER_SAMPLES)
    )
    for pair in zip(*both_ways(reference._compare_shifts, around_mv, units), strict=True):
        np.testing.assert_allclose(*pair, **ROUNDING)


@pytest.mark.parametrize("count", [6, 7, 10, 24, 33, 56, 64])
@pytest.mark.parametrize("clock_hz", [1, 128, 1e6])
def test_irregularity_also_of_intervals_that_tie(both_ways, rng, count, clock_hz):
    rr_s = np.ceil(rng.uniform(0.4, 1.05, (50, count)) * clock_hz) / clock_hz
    np.testing.assert_allclose(*both_ways(span_features, rr_s), **ROUNDING)


def test_too_few_intervals_are_refused():
    with pytest.raises(ValueError, match="too few"):
        span_features(np.ones((1, 4)))


@pytest.mark.parametrize("shape", [(2, 2), (63, 3), (64, 2), (65, 6), (700, 4)])
def test_nearest_neighbours(both_ways, rng, shape):
    found = both_ways(embedding._nearest_distances, rng.normal(size=shape))
    np.testing.assert_allclose(*found, **ROUNDING)


@pytest.mark.parametrize("shape", [(200, 2), (256, 6), (900, 3)])
def test_target_variances_to_the_four_digits_that_are_published(both_ways, rng, shape):
    found = both_ways(dvv.target_variances, rng.normal(size=shape), rng.normal(size=shape[0]))
    np.testing.assert_allclose(*found, atol=1e-4)


def test_the_surrogates_order_is_that_of_argsort(rng):
    rows = rng.normal(size=(25, 1024))
    np.testing.assert_array_equal(surrogates._order(rows), rows.argsort())


@pytest.mark.parametrize("name", ["rhythm", "atrial_fibrillation"])
def test_the_shipped_trees_also_with_missing_values(both_ways, rng, name):
    model = exported.ExportedModel(read_artefact(name, f"{name}.model"))
    rows = rng.random((200, model.feature_count))
    rows[rng.random(rows.shape) < 0.1] = np.nan
    np.testing.assert_allclose(*both_ways(model.predict_proba, rows), **ROUNDING)


@pytest.mark.parametrize("part", ["roots", "feature", "left", "right"])
@pytest.mark.parametrize("value", [-1, 10**6])
def test_a_tree_that_points_outside_itself_is_an_error_and_no_crash(part, value):
    model = exported.ExportedModel(read_artefact("rhythm", "rhythm.model"))
    (trees,) = model._steps
    model._steps = [damaged := trees | {name: trees[name].copy() for name in ("roots", "nodes")}]
    (damaged if part == "roots" else damaged["nodes"])[part][:] = value
    with pytest.raises(ModelError, match="damaged"):
        model.predict_proba(np.zeros(model.feature_count))


@pytest.mark.parametrize("zero", [-128, -3, 127])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_quantising_is_exact(both_ways, rng, zero, kind):
    values = np.r_[
        9 * rng.normal(size=999), np.arange(-9, 9, 1 / 64), np.nan, np.inf, -np.inf, 1e30
    ]
    np.testing.assert_array_equal(*both_ways(tflite._quantised, values.astype(kind), 1 / 32, zero))


@pytest.mark.parametrize("own_mv", [None, np.exp(-(((np.arange(72) - 24) / 3) ** 2))])
def test_the_networks_reading_is_exact(both_ways, rng, own_mv):
    count, read = 30 * 1024, ecg_scoring.WindowScorer().read
    samples_mv = np.where(rng.random(count) < 0.01, 1.0, 0.05 * rng.normal(size=count))
    missing, starts = rng.random(count) < 0.01, list(range(0, count, 1024))
    in_c, in_numpy = both_ways(read, 0, samples_mv, missing, starts, own_mv)
    assert any(scored.peaks for scored in in_c)
    for ours, twins in zip(in_c, in_numpy, strict=True):
        np.testing.assert_array_equal(ours.frames, twins.frames)
        assert (ours.peaks, list(ours.noise)) == (twins.peaks, list(twins.noise))


def test_the_monitor_says_the_same_without_the_kernels(monkeypatch):
    script = """
import json
from device.analysis import analyze
from drivers.simulator import DEMO_SCRIPT, SimulatedPatient
from dsp import kernels
said = analyze(SimulatedPatient(DEMO_SCRIPT))
print(json.dumps([
    bool(kernels.library()),
    [(round(beat.t, 3), beat.label) for beat in said.beats],
    [(alert.t, alert.kind, alert.state) for alert in said.alerts],
    [(finding.t, finding.method, finding.label) for finding in said.findings],
]))"""

    def outcome(switch):
        monkeypatch.setenv(kernels.SWITCH_VARIABLE, switch)
        return json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT))

    (was_on, *in_c), (was_also_on, *in_numpy) = outcome(""), outcome("off")
    assert (was_on, was_also_on) == (True, False)
    assert all(in_c) and in_c == in_numpy
