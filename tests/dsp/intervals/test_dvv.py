import numpy as np
import pytest

from dsp.intervals.dvv import (
    UnfitSeriesError,
    analyse_dvv,
    plain_target_variances,
    target_variances,
)
from dsp.intervals.embedding import Embedding, entropy_ratios, unbroken_targets
from dsp.intervals.surrogates import iaaft_surrogates, matched_ends
from models.training.intervals.generated import KINDS, generated_intervals

RESONANT, HENON = KINDS["linear"][2], KINDS["Hénon"][0]


def series_of(process, count=500, seed=0):
    return generated_intervals(process, count, np.random.default_rng(seed))


@pytest.mark.parametrize("embedding", [Embedding(2, 1), Embedding(5, 2)])
@pytest.mark.parametrize("process", [RESONANT, HENON])
def test_the_fast_kernel_equals_its_plain_twin(process, embedding):
    series = series_of(process, 250)
    series = (series - series.mean()) / series.std()
    targets = np.arange(embedding.reach, len(series))
    arguments = embedding.vectors(series, targets), series[targets]
    plain = plain_target_variances(*arguments)
    assert np.isfinite(plain).sum() > 12
    np.testing.assert_allclose(target_variances(*arguments), plain, rtol=1e-3)


def test_surrogates_keep_the_values_and_the_spectrum_but_not_the_order():
    series = series_of(RESONANT)
    amplitudes = np.abs(np.fft.rfft(series))[1:]
    for surrogate in iaaft_surrogates(series, 3, np.random.default_rng(0)):
        np.testing.assert_array_equal(np.sort(surrogate), np.sort(series))
        error = np.abs(np.fft.rfft(surrogate))[1:] - amplitudes
        assert np.linalg.norm(error) < 0.05 * np.linalg.norm(amplitudes)
        assert abs(np.corrcoef(surrogate, series)[0, 1]) < 0.4


def test_matched_ends_span_whole_periods():
    kept = matched_ends(np.sin(2 * np.pi * np.arange(1000) / 37))
    assert (kept.stop - kept.start) % 37 == 0


def test_no_delay_vector_spans_a_gap():
    stretches = np.repeat([0, 1], 6)
    assert list(unbroken_targets(stretches, Embedding(2, 2))) == [4, 5, 10, 11]


@pytest.mark.parametrize("lag", [1, 2, 3])
def test_the_entropy_ratio_finds_the_lag_of_interleaved_maps(lag):
    series = np.column_stack([series_of(HENON, 600 // lag, seed) for seed in range(lag)]).ravel()
    series = (series - series.mean()) / series.std()
    ratios = entropy_ratios(series, np.arange(18, 600), np.random.default_rng(0))
    assert min(ratios, key=ratios.get).lag == lag


def test_henon_leaves_the_bisector_and_a_linear_process_stays_on_it():
    henon, linear = analyse_dvv(series_of(HENON)), analyse_dvv(series_of(RESONANT))
    assert henon.rank == 1
    assert henon.deviations[0] > 0.1 > 0.03 > linear.deviations[0]
    assert np.nanmin(henon.original) < 0.6 * np.nanmin(henon.surrogate_mean)
    assert henon.original[-1] == pytest.approx(1, abs=0.03)


def test_the_same_series_gives_the_same_surrogates():
    first, second = (analyse_dvv(series_of(RESONANT, 300)) for _ in range(2))
    np.testing.assert_array_equal(first.surrogates, second.surrogates)


@pytest.mark.parametrize(
    ("series", "cause"),
    [
        (np.full(600, 0.8), "do not vary"),
        (np.full(600, np.nan), "too few"),
        (np.where(np.arange(900) % 8, series_of(RESONANT, 900), np.nan), "gaps"),
    ],
)
def test_an_unfit_series_is_refused_with_its_cause(series, cause):
    with pytest.raises(UnfitSeriesError, match=cause):
        analyse_dvv(series)
