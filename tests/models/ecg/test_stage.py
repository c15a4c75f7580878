from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from dsp.signals import ECG_RATE_HZ, ECG_TICK_SAMPLES, Block, Chunk, Rates
from models.live.ecg import EcgStage
from models.live.stage import LiveStage
from tests.device.ecg_alarms.bedside import episodes, kinds, shown
from tests.models.ecg.signals import (
    assert_same_beats,
    beats_of,
    bells,
    clock_s,
    drawn,
    excerpt,
    hiss,
    ticks_of,
    times_of,
)


def eventful():
    samples_mv = drawn(seconds=30)[0] + hiss(7500, 0.02)
    samples_mv[1510:1620] = np.nan
    samples_mv[[499, 500, 750, 1649, 1650]] = np.nan
    samples_mv[2500:2800] = 300
    samples_mv[3500:4000] += hiss(500, 2)
    samples_mv[5000:6500] = np.sin(np.arange(1500) / 8)
    return Block.of(samples_mv)


@settings(max_examples=10)
@given(st.lists(st.integers(1, 149), unique=True, max_size=149))
def test_grouping_of_ticks_changes_nothing(cuts):
    block, stage, pieced = eventful(), EcgStage(), []
    edges = [cut * ECG_TICK_SAMPLES for cut in (0, *sorted(cuts), 150)]
    for start, stop in pairwise(edges):
        pieced += stage.push(block[start:stop], last=stop == len(block))
    for piece, whole in zip(pieced, EcgStage().push(block, last=True), strict=True):
        np.testing.assert_array_equal(piece.trace_mv, whole.trace_mv)
        assert replace(piece, trace_mv=None) == replace(whole, trace_mv=None)


@pytest.mark.parametrize("size_mv", [0.15, 5])
@pytest.mark.parametrize("bpm", [20, 45, 120, 220, 300])
def test_beats_and_rate_hold_at_every_rate_and_size(bpm, size_mv):
    samples_mv, true_s = drawn(bpm)
    ticks = ticks_of(size_mv * samples_mv + hiss(len(samples_mv), 0.005))
    assert_same_beats(times_of(ticks), true_s, start_s=1.1, tolerance_s=0.02)
    assert ticks[-1].ecg.heart_rate_bpm == pytest.approx(bpm, rel=0.01)
    assert not {"asystole", "ventricular_fibrillation"} & set(kinds(ticks))


@pytest.mark.parametrize("rate_hz", [125, 1000])
def test_the_source_rate_changes_no_beat(data, rate_hz):
    samples_mv, true_s, _ = excerpt(data)
    stage = LiveStage(Rates(rate_hz, None))
    block = Block.of(resample_poly(samples_mv, rate_hz, ECG_RATE_HZ, padtype="edge"))
    ticks = stage.push(Chunk(ecg=block)) + stage.finish()
    assert_same_beats(times_of(ticks), true_s, tolerance_s=0.015)


def test_a_beat_is_reported_within_a_second_and_a_rate_within_five(data):
    ticks = ticks_of(excerpt(data)[0])
    assert max(tick.t - beat.t for tick in ticks for beat in tick.ecg.beats) < 0.96
    assert all(tick.ecg.heart_rate_bpm for tick in ticks if tick.t >= 5)


@pytest.mark.parametrize("name", ["mitdb/107", "mitdb/109", "mitdb/118"])
def test_paced_and_wide_beats_are_found_and_raise_nothing(data, name):
    samples_mv, true_s, _ = excerpt(data, name)
    ticks = ticks_of(samples_mv)
    assert_same_beats(times_of(ticks), true_s, tolerance_s=0.15)
    assert kinds(ticks) == []


def test_ventricular_beats_are_labelled_and_leave_the_rate_steady(data):
    samples_mv, true_s, classes = excerpt(data, "mitdb/119", 120, 60)
    ticks = ticks_of(samples_mv)
    labelled_s = np.array([beat.t for beat in beats_of(ticks) if beat.label == "V"])
    assert_same_beats(labelled_s, true_s[classes == "V"])
    assert np.ptp([tick.ecg.heart_rate_bpm for tick in ticks if tick.t > 10]) < 10
    assert kinds(ticks) == ["frequent_pvcs"]


def test_an_early_beat_of_the_usual_shape_is_supraventricular():
    beats_s = np.arange(0.5, 19.5, 0.8)
    beats_s[15:] -= 0.3
    samples_mv = bells(5000, beats_s, 0.01) + 0.25 * bells(5000, beats_s + 0.25, 0.045)
    assert (
        "".join(beat.label for beat in beats_of(ticks_of(samples_mv))) == "N" * 15 + "S" + "N" * 8
    )


@pytest.mark.parametrize("rest", ["hiss", "zero", "held", "p_waves", "step"])
@pytest.mark.parametrize("name", ["mitdb/101", "mitdb/107", "mitdb/122"])
def test_an_arrest_gives_asystole_within_six_seconds_and_beats_clear_it(data, name, rest):
    samples_mv, true_s, _ = excerpt(data, name)
    last_t = true_s[true_s < 15][-1]
    times_s, count = clock_s(samples_mv), len(samples_mv)
    still = (times_s > last_t + 0.45) & (times_s < 30)
    held_mv = np.full(count, samples_mv[still][0])
    samples_mv[still] = {
        "hiss": hiss(count, 0.02),
        "zero": np.zeros(count),
        "held": held_mv,
        "p_waves": held_mv + hiss(count, 0.01) + 0.2 * bells(count, true_s - 0.16, 0.025),
        "step": hiss(count, 0.02) + 5,
    }[rest][still]
    kind, raised_t, cleared_t = episodes(ticks_of(samples_mv))[-1]
    assert (
        kind == "asystole"
        and raised_t <= last_t + (7 if rest == "step" else 6)
        and 30 < cleared_t < 34
    )


@pytest.mark.parametrize(("hidden_s", "expected"), [(6, False), (20, True)])
def test_an_overloaded_amplifier_delays_asystole_but_cannot_hide_it(hidden_s, expected):
    samples_mv = drawn(seconds=30)[0]
    since_s = clock_s(samples_mv) - 10
    samples_mv[(since_s > 0) & (since_s < hidden_s)] = 0
    samples_mv += 4 * np.exp(-np.abs(since_s) / 2) * (since_s > 0) + hiss(len(since_s), 0.01)
    raised = [t for kind, t, _ in episodes(ticks_of(samples_mv)) if kind == "asystole"]
    assert bool(raised) == expected and all(t < 20 for t in raised)


@pytest.mark.parametrize(
    "samples_mv",
    [
        np.zeros(5000),
        np.full(5000, 0.7),
        np.full(5000, np.nan),
        np.where(np.arange(5000) % 15, 0.7, np.nan),
        np.repeat([0, 1.5, -0.4, 0], 1250),
    ],
    ids=["zero", "offset", "missing", "with losses", "with steps"],
)
def test_a_monitor_that_never_had_a_signal_says_lead_off(samples_mv):
    assert kinds(ticks_of(samples_mv)) == ["lead_off"]


def test_fibrillation_alarms_within_ten_seconds_and_has_no_rate(data):
    ticks = ticks_of(excerpt(data, "vfdb/422", 1600, 30)[0])
    kind, raised_t, cleared_t = episodes(ticks)[-1]
    assert kind == "ventricular_fibrillation" and raised_t < 10 and cleared_t is None
    assert ticks[-1].ecg.heart_rate_bpm is None


def test_sustained_ventricular_tachycardia_stays_in_force(data):
    ticks = ticks_of(excerpt(data, "vfdb/611", 1176, 90)[0])
    for tick, active in zip(ticks, shown(ticks), strict=True):
        if not 20 < tick.t < 26:
            lethal = active & {"ventricular_tachycardia", "ventricular_fibrillation"}
            assert bool(lethal) == (tick.t > 20)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e6, -1e300])
def test_wild_samples_do_not_poison_the_stage(value):
    samples_mv, true_s = drawn(seconds=30)
    samples_mv[2000:2100:3] = value
    ticks = ticks_of(samples_mv)
    assert_same_beats(times_of(ticks), true_s, start_s=16)
    assert ticks[-1].ecg.heart_rate_bpm == pytest.approx(72, abs=1)


@pytest.mark.parametrize(
    ("gap_s", "unmeasured_s"),
    [((10, 10.04), []), ((9.9, 10.2), []), ((10.4, 10.6), [11.5]), ((9.7, 11.2), [11.5])],
)
def test_an_interval_is_measured_across_a_gap_unless_a_beat_may_lie_in_it(gap_s, unmeasured_s):
    samples_mv, _ = drawn(60)
    samples_mv[slice(*(round(t * ECG_RATE_HZ) for t in gap_s))] = np.nan
    beats = beats_of(ticks_of(samples_mv))
    assert [round(beat.t, 1) for beat in beats if not beat.rr_s] == [0.5, *unmeasured_s]
    assert all(beat.rr_s == pytest.approx(1, abs=0.01) for beat in beats if beat.rr_s)


@pytest.mark.parametrize("hz", [4.5, 6, 8])
def test_a_fast_sine_wave_is_flutter(hz):
    samples_mv = drawn()[0]
    samples_mv[2500:] = 0.5 * np.sin(2 * np.pi * hz * clock_s(samples_mv[2500:]))
    kind, raised_t, _ = episodes(ticks_of(samples_mv))[-1]
    assert kind == "ventricular_fibrillation" and raised_t < 17


@pytest.mark.parametrize("height_mv", [0.15, 5])
@pytest.mark.parametrize("name", ["mitdb/101", "mitdb/109", "mitdb/220"])
def test_real_beats_are_found_at_any_size(data, name, height_mv):
    samples_mv, true_s, _ = excerpt(data, name)
    ticks = ticks_of(samples_mv * height_mv / np.ptp(samples_mv[:500]))
    assert_same_beats(times_of(ticks), true_s)


def test_the_odd_lost_sample_is_marked_but_costs_no_interval():
    samples_mv, true_s = drawn()
    samples_mv[40::97] = np.nan
    ticks = ticks_of(samples_mv)
    trace_mv = np.concatenate([tick.ecg.trace_mv for tick in ticks])
    np.testing.assert_array_equal(np.isnan(trace_mv), np.isnan(samples_mv))
    assert [beat.rr_s for beat in beats_of(ticks)[1:]] == pytest.approx(np.diff(true_s), abs=0.008)


@pytest.mark.parametrize("lost", [1, 3, 8])
@pytest.mark.parametrize("mains_hz", [50, 50.4, 59.8])
def test_lost_samples_in_hum_are_no_beats_and_do_not_hide_asystole(mains_hz, lost):
    samples_mv = drawn(seconds=30)[0]
    samples_mv[2500:] = hiss(5000, 0.01)
    samples_mv += np.sin(2 * np.pi * mains_hz * clock_s(samples_mv))
    samples_mv[np.arange(300, 7400, 113)[:, None] + np.arange(lost)] = np.nan
    ticks = ticks_of(samples_mv)
    assert times_of(ticks)[-1] < 10
    kind, raised_t, cleared_t = episodes(ticks)[-1]
    assert kind == "asystole" and raised_t < 15.7 and cleared_t is None


def test_a_step_at_switch_on_is_no_pause_but_does_not_hide_asystole():
    step_mv = 5 * (np.arange(5000) > 1) + hiss(5000, 0.01)
    assert kinds(ticks_of(step_mv + 0.15 * drawn()[0])) == []
    kind, raised_t, _ = episodes(ticks_of(step_mv))[-1]
    assert kind == "asystole" and raised_t < 8
