from itertools import pairwise

import numpy as np
import pytest

from device.verify.waveforms import Train, Waveform, heart
from dsp.ecg.pulses import PulseLimiter
from dsp.resample import Resampler
from dsp.signals import Block


def at_250_hz(trains):
    whole = Block.join(*(chunk.ecg for chunk in Waveform("", 10, trains).chunks()))
    return Resampler(2000, 250).push(whole).samples


def limited(ecg_mv, cuts=()):
    limiter, edges = PulseLimiter(), [0, *cuts, len(ecg_mv)]
    blocks = (limiter.push(Block.of(ecg_mv[a:b]), b == len(ecg_mv)) for a, b in pairwise(edges))
    return Block.join(*blocks).samples


@pytest.mark.parametrize("size_mv", [20, -200, 700])
def test_a_large_pulse_becomes_a_mark_in_blocks_of_any_size(size_mv):
    ecg_mv = at_250_hz([Train("pulse", size_mv, 0.002, 77, 0.3), *heart(50)])
    whole_mv = limited(ecg_mv)
    assert np.abs(whole_mv).max() < 2.5 < np.abs(ecg_mv).max()
    for step in (1, 7, 50):
        assert np.array_equal(limited(ecg_mv, range(step, len(ecg_mv), step)), whole_mv)
    assert np.array_equal(limited(whole_mv), whole_mv)


@pytest.mark.parametrize(("size_mv", "width_s"), [(5, 0.04), (-8, 0.03), (1000, 0.08)])
def test_a_tall_narrow_complex_is_untouched(size_mv, width_s):
    ecg_mv = at_250_hz([Train("qrs", size_mv, width_s, 143)])
    assert np.array_equal(limited(ecg_mv), ecg_mv)


def test_noise_stays_noise_and_a_gap_a_gap():
    noise_mv = np.random.default_rng(0).normal(0, 5, 25_000)
    noise_mv[1000:1100] = np.nan
    after_mv = limited(noise_mv)
    assert np.array_equal(np.isnan(after_mv), np.isnan(noise_mv))
    assert np.nanstd(after_mv) > 0.99 * np.nanstd(noise_mv)


def test_an_ordinary_ecg_is_not_held_back():
    limiter, ecg_mv = PulseLimiter(), at_250_hz(heart(80))
    assert {len(limiter.push(Block.of(ecg_mv[k : k + 1]))) for k in range(1000)} == {1}
