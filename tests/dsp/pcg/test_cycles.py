import numpy as np
import pytest

from dsp.pcg.cycles import good_cycles, whole_cycles
from dsp.pcg.portrait import cycle_levels, murmur_timing, portrait
from dsp.pcg.sounds import Sound
from dsp.pcg.spikes import remove_spikes

T = np.arange(20000) / 2000
NOISE = np.random.default_rng(0).standard_normal(len(T))


def during(start_s, end_s, cycle_s=1.0):
    return (start_s <= T % cycle_s) & (T % cycle_s < end_s)


def heart(cycle_s=1.0):
    sounding = during(0, 0.1, cycle_s) | during(0.3, 0.4, cycle_s)
    return sounding * np.sin(2 * np.pi * 60 * T) + 0.01 * NOISE


SOUNDS = [s for t in range(10) for s in (Sound("S1", t, t + 0.1), Sound("S2", t + 0.3, t + 0.4))]


def test_a_spike_is_removed_and_the_rest_is_untouched():
    sound = heart()
    sound[5500:5506] = 20
    cleaned = remove_spikes(sound, 2000)
    assert np.abs(cleaned).max() < 1.1
    assert (cleaned != sound).sum() < 20


def test_the_sounds_of_a_slow_heart_are_no_spikes():
    assert np.array_equal(remove_spikes(heart(1.5), 2000), heart(1.5))


def test_spike_removal_keeps_gaps():
    sound = np.where(during(0.5, 0.6), np.nan, heart())
    assert np.array_equal(remove_spikes(sound, 2000), sound, equal_nan=True)


def test_no_cycle_spans_a_missed_sound():
    cycles = whole_cycles(SOUNDS[:5] + SOUNDS[7:])
    assert [cycle.start_s for cycle in cycles] == [0, 1, 4, 5, 6, 7, 8]


def test_a_cough_and_a_gap_spoil_their_cycles_but_a_murmur_does_not():
    sound = heart() + 0.5 * NOISE * during(0.1, 0.3)
    sound[4800:6000] += NOISE[4800:6000]
    sound[11000] = np.nan
    assert [cycle.start_s for cycle in good_cycles(sound, 2000, SOUNDS)] == [0, 1, 3, 4, 6, 7, 8]


@pytest.mark.parametrize(
    ("span_s", "timing"), [((0.1, 0.3), "systolic"), ((0.4, 0.8), "diastolic"), ((0, 0), None)]
)
def test_a_murmur_is_timed_by_where_it_lies(span_s, timing):
    levels = cycle_levels(heart() + 0.1 * NOISE * during(*span_s), whole_cycles(SOUNDS))
    assert murmur_timing(levels) == timing


def test_gain_does_not_change_the_portrait():
    loud, soft = (portrait(cycle_levels(g * heart(), whole_cycles(SOUNDS))) for g in (10, 0.01))
    assert loud == pytest.approx(soft, abs=1e-6)
