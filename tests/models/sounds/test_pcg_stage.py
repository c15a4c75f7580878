from dataclasses import astuple
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.simulator.patient import SimulatedPatient
from drivers.simulator.script import Scene
from drivers.simulator.sounds import systole_s
from dsp.pcg.quality import INTERRUPTED
from dsp.signals import Block
from models.live.pcg import PcgStage
from models.training.datasets import ticks_of
from models.training.sounds import corpus
from models.training.sounds.scoring import count_matches, f1
from models.training.windows import ticks_of_sound
from tests.models.sounds.signals import NOT_HEARTS, heart, not_a_heart, simulated


def sounds_of(ticks):
    return [sound for tick in ticks for sound in tick.pcg.sounds]


@pytest.mark.parametrize("rate_bpm", [40, 72, 130, 200])
def test_s1_and_the_rate_are_found_from_sound_alone(rate_bpm):
    sound, r_times_s = simulated(Scene("test", 14, rate_bpm=rate_bpm))
    ticks = ticks_of_sound(sound)
    s1_times_s = np.array([s.start_t for s in sounds_of(ticks) if s.kind == "S1"])
    found = np.abs(s1_times_s[:, None] - r_times_s[:-1]).min(axis=0) < 0.08
    assert found.mean() > 0.9
    assert len(s1_times_s) <= len(r_times_s)
    assert ticks[-2].pcg.heart_rate_bpm == pytest.approx(rate_bpm, abs=3)


def test_real_recordings_are_segmented_as_annotated(data):
    records = corpus.records("ecg-pcg")[:4] + corpus.records("pcg-child")[::100]
    counts = [count_matches(sounds_of(ticks_of_sound(r.sound())), r.annotations()) for r in records]
    assert f1(counts) > 0.93


def test_the_timings_follow_the_simulated_valves():
    pcg = list(ticks_of(SimulatedPatient([Scene("test", 12, rate_bpm=60)])))[-2].pcg
    assert 45 < pcg.r_to_s1_ms < 85  # The valves shut at 35 and 63 ms, and ring for 30 more.
    assert pcg.systole_ms == pytest.approx(1000 * systole_s(1.0), abs=25)


def test_systole_for_the_rate_varies_less_than_systole():
    slow, fast = (ticks_of_sound(heart(12, rate_bpm=bpm))[-2].pcg for bpm in (60, 120))
    assert slow.systole_corrected_ms == pytest.approx(slow.systole_ms, rel=0.03)
    assert fast.systole_ms < 0.8 * slow.systole_ms
    assert fast.systole_corrected_ms == pytest.approx(slow.systole_corrected_ms, rel=0.1)


def test_a_wide_split_of_s2_is_measured_and_noise_has_no_timings():
    sound, r_times_s = simulated(Scene("test", 12, rate_bpm=60))
    t = np.arange(len(sound)) / 2000
    age_s = t - r_times_s[np.searchsorted(r_times_s, t) - 1] - systole_s(1.0) - 0.035 - 0.06
    late_valve = 0.2 * np.sin(2 * np.pi * 110 * age_s) * np.exp(-((age_s / 0.01) ** 2))
    assert ticks_of_sound(sound + late_valve)[-2].pcg.s2_split_ms == pytest.approx(55, abs=10)
    noise = ticks_of_sound(np.random.default_rng(0).normal(0, 0.1, len(t)))[-2].pcg
    assert noise.s2_split_ms is noise.systole_corrected_ms is None


@settings(max_examples=10)
@given(cuts=st.sets(st.integers(1, 49), max_size=12))
def test_the_grouping_of_ticks_changes_nothing(cuts):
    sound = heart(10)
    sound[13000:13700] = np.nan

    def run(edges):
        stage = PcgStage()
        ticks = [
            tick
            for a, b in pairwise(edges)
            for tick in stage.push(Block.of(sound[a * 400 : b * 400]), None, last=b == 50)
        ]
        return [(tick.trace.tobytes(), *astuple(tick)[1:]) for tick in ticks]

    assert run([0, *sorted(cuts), 50]) == run([0, 50])


@pytest.mark.parametrize("kind", NOT_HEARTS)
def test_other_sounds_are_never_good_and_never_beat(kind):
    for seed in range(3):
        for tick in ticks_of_sound(not_a_heart(kind, seed=seed)):
            assert tick.pcg.quality != "good" and tick.pcg.reason
            assert not tick.pcg.beating and tick.pcg.heart_rate_bpm is None


@pytest.mark.parametrize("rate_bpm", [40, 72, 150])
@pytest.mark.parametrize("kind", NOT_HEARTS[:7])
def test_beating_ends_soon_after_the_sounds_whatever_follows(kind, rate_bpm):
    ticks = ticks_of_sound(np.r_[heart(10, rate_bpm=rate_bpm), not_a_heart(kind, 6)])
    assert 8.5 < max(tick.t for tick in ticks if tick.pcg.beating) <= 12.5


def test_a_loud_murmur_is_not_taken_for_noise():
    assert all(tick.pcg.quality == "good" for tick in ticks_of_sound(heart(murmur=True))[15:])


@pytest.mark.parametrize("damage", [np.nan, np.inf, 1e6, 1.0])
def test_the_stage_recovers_from_gaps_rails_and_huge_values(damage):
    sound = heart(24)
    sound[12000:20000] = damage
    ticks = ticks_of_sound(sound)
    assert not ticks[45].pcg.beating
    assert (ticks[45].pcg.reason == INTERRUPTED) == (not np.isfinite(damage))
    assert ticks[-2].pcg.heart_rate_bpm == pytest.approx(72, abs=3)


def test_the_end_of_a_recording_does_not_stop_the_heart(data):
    for record in corpus.records("ecg-pcg")[:30]:
        *_, before, last = ticks_of_sound(record.sound()[:16000])
        assert last.pcg.beating or not before.pcg.beating
