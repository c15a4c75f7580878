from dataclasses import replace

import numpy as np
import pytest

from device.alarms.limits import Limits
from device.alarms.rules.atrial_fibrillation import AtrialFibrillation
from models.live.beat_series import ticks_of_beats
from models.rhythm.follower import RhythmFollower
from models.training.datasets import open_signals, ticks_of
from tests.models.intervals.series import fibrillation, sinus, times_of, with_early_beats


def alarms(ticks, **limits):
    """The onset, raise and last time in force of each alarm."""
    rule, follower = AtrialFibrillation(Limits(**limits)), RhythmFollower()
    found, before = [], None
    for tick in ticks:
        condition = rule.update(replace(tick, rhythm=follower.push(tick)))
        if condition and not before:
            found.append([condition.onset_t, tick.t, tick.t])
        if condition:
            found[-1][2] = tick.t
        before = condition
    return found


def alarms_of(*stretches, **limits):
    return alarms(ticks_of_beats(times_of(*stretches)), **limits)


@pytest.mark.parametrize("rr_s", [0.45, 0.7, 1.1])
def test_an_episode_raises_once_with_its_onset_and_clears_after_it(rr_s):
    episode = fibrillation(300, rr_s)
    [(onset_t, raised_t, cleared_t)] = alarms_of(sinus(125), episode, sinus(100))
    assert onset_t == pytest.approx(100, abs=6)
    assert onset_t + 30 <= raised_t < 160
    assert 0 < cleared_t - (100 + episode.sum()) < 25


def test_a_recording_that_starts_in_af_raises_within_fifty_seconds():
    [(onset_t, raised_t, _)] = alarms_of(fibrillation(100))
    assert onset_t < 5
    assert raised_t < 50


def test_a_run_of_fifteen_seconds_does_not_raise():
    assert alarms_of(sinus(100), fibrillation(21), sinus(100)) == []


def test_the_limit_sets_how_long_af_must_last():
    [(onset_t, raised_t, _)] = alarms_of(fibrillation(300), atrial_fibrillation_s=120)
    assert raised_t - onset_t == pytest.approx(120, abs=1.5)


@pytest.mark.parametrize("every", [2, 3, 4])
def test_bigeminy_trigeminy_and_quadrigeminy_are_not_af(every):
    assert alarms_of(with_early_beats(sinus(600), np.arange(50, 590, every))) == []


def test_frequent_early_beats_at_random_are_not_af():
    early = np.cumsum(np.random.default_rng(0).integers(2, 7, size=130))
    assert alarms_of(with_early_beats(sinus(700), early)) == []


def test_deep_sinus_arrhythmia_is_not_af():
    assert alarms_of(sinus(600, 0.95, depth=0.2)) == []


def test_af_that_turns_into_bigeminy_clears():
    episode = fibrillation(150)
    [(_, _, cleared_t)] = alarms_of(episode, with_early_beats(sinus(400), np.arange(0, 398, 2)))
    assert cleared_t < episode.sum() + 30


def labelled(ticks, v_times_s):
    for tick in ticks:
        beats = tuple(replace(b, label="V" if b.t in v_times_s else "N") for b in tick.ecg.beats)
        yield replace(tick, ecg=replace(tick.ecg, beats=beats))


def test_v_beats_in_a_steady_rhythm_end_an_episode_sooner_and_do_not_hide_af():
    rng = np.random.default_rng(0)
    early = np.cumsum(rng.integers(3, 6, size=60))
    ectopic = sinus(320, 0.7)
    ectopic[early] *= rng.uniform(0.5, 0.9, 60)
    ectopic[early + 1] *= rng.uniform(1.1, 1.5, 60)
    times_s = times_of(fibrillation(150), ectopic)
    v_times_s = {*times_s[5:150:6], *times_s[151 + early]}
    [(_, _, unlabelled_t)] = alarms(ticks_of_beats(times_s))
    [(onset_t, _, cleared_t)] = alarms(labelled(ticks_of_beats(times_s), v_times_s))
    assert onset_t < 5
    assert times_s[150] < cleared_t < unlabelled_t - 10


def test_beats_in_poor_signal_are_not_judged():
    ticks = ticks_of_beats(times_of(fibrillation(300)))
    assert alarms(replace(tick, ecg=replace(tick.ecg, quality="poor")) for tick in ticks) == []


def test_a_short_gap_keeps_the_alarm_and_a_long_one_ends_it():
    assert len(alarms_of(fibrillation(100), [10], fibrillation(100))) == 1
    first, second = alarms_of(fibrillation(100), [120], fibrillation(100))
    assert first[2] < 110
    assert second[0] > 190


def test_time_in_a_gap_does_not_count_as_af():
    assert alarms_of(fibrillation(18), [20], fibrillation(18, seed=1)) == []


def test_a_real_ecg_with_af_raises_and_one_with_bigeminy_does_not(data):
    assert alarms(ticks_of(open_signals(data / "mitdb" / "201")))
    assert alarms(ticks_of(open_signals(data / "mitdb" / "119"))) == []
