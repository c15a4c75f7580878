import numpy as np
import pytest

from dsp.pcg.sounds import Sound
from dsp.pcg.split import splits_ms, typical_split_ms

T = np.arange(2000) / 2000
S2 = [Sound("S2", 10.45, 10.55)]


def closing(at_s, height=1.0, hz=120):
    return height * np.sin(2 * np.pi * hz * (T - at_s)) * np.exp(-(((T - at_s) / 0.008) ** 2))


def noise(sd=0.02):
    return np.random.default_rng(0).normal(0, sd, len(T))


@pytest.mark.parametrize("apart_ms", [25, 40, 70])
@pytest.mark.parametrize("heights", [(1, 0.5), (0.5, 1), (300, 200)])
def test_two_closings_are_timed(apart_ms, heights):
    first, second = (0.5 + way * apart_ms / 2000 for way in (-1, 1))
    trace = closing(first, heights[0]) + closing(second, heights[1], hz=100) + noise()
    assert splits_ms(trace, 10.0, S2) == [pytest.approx(apart_ms, abs=5)]


@pytest.mark.parametrize("trace", [closing(0.5) + noise(0.1), closing(0.5) + closing(0.51), 0 * T])
def test_one_sound_is_not_split(trace):
    assert splits_ms(trace, 10.0, S2) == [0]


def test_a_gap_an_edge_and_an_s1_are_passed_over():
    assert splits_ms(np.where(T == 0.5, np.nan, closing(0.5)), 10.0, S2) == []
    assert splits_ms(closing(0.5), 10.45, S2) == []
    assert splits_ms(closing(0.5), 10.0, [Sound("S1", 10.45, 10.55)]) == []


def test_the_typical_split_is_one_that_was_heard():
    assert typical_split_ms([0, 0, 40, 44]) == 0
    assert typical_split_ms([0, 40, 44]) == 40
    assert typical_split_ms([40, 44]) is None
