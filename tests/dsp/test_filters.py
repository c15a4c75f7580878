import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, sosfilt

from dsp.filters import StreamingFilter

HIGH_PASS = butter(2, 0.5, "highpass", fs=250, output="sos")


def test_an_offset_causes_no_step_at_the_start_or_after_a_gap():
    samples = np.r_[np.full(100, 300.0), np.full(10, np.nan), np.full(100, -200.0)]
    filtered = StreamingFilter(HIGH_PASS).push(samples)
    np.testing.assert_array_equal(np.isnan(filtered), np.isnan(samples))
    assert np.nanmax(np.abs(filtered)) < 1e-6


def test_sections_in_a_row_filter_as_scipy_does():
    band_pass = butter(3, (1, 40), "bandpass", fs=250, output="sos")
    samples = np.r_[0, np.random.default_rng(0).normal(size=300)]
    filtered = StreamingFilter(band_pass).push(samples)
    np.testing.assert_allclose(filtered, sosfilt(band_pass, samples), atol=1e-12)


@given(st.lists(st.integers(0, 300), max_size=8), st.lists(st.integers(0, 299), max_size=8))
def test_block_size_changes_nothing(cuts, gaps):
    samples = np.random.default_rng(0).normal(size=300)
    samples[gaps] = np.nan
    streaming = StreamingFilter(HIGH_PASS)
    pieces = [streaming.push(piece) for piece in np.split(samples, sorted(cuts))]
    np.testing.assert_array_equal(np.concatenate(pieces), StreamingFilter(HIGH_PASS).push(samples))
