import tracemalloc
from dataclasses import replace

import numpy as np

from dsp.ecg.beat_table import BeatTable
from dsp.ecg.beats import Beat
from dsp.tick import Tick
from models.live.beat_series import ticks_of_beats
from models.rhythm.follower import RhythmFollower
from models.screening.beat_schedule import KEPT_BEATS, BeatSchedule


def windows_of(ticks, kind):
    schedule, follower = BeatSchedule(), RhythmFollower()
    ticks = (replace(tick, rhythm=follower.push(tick)) for tick in ticks)
    return [window for tick in ticks for window in schedule.push(tick) if window.kind == kind]


def each_second(minutes):
    return ticks_of_beats(np.arange(1.0, 60 * minutes + 1))


def test_hrv_gets_every_ninety_minutes_and_a_tail_of_fifteen():
    windows = windows_of(each_second(106), "hrv")
    assert [window.end_t / 60 for window in windows] == [90, 106]
    assert windows[1].times_s[0] == 16 * 60
    assert [w.end_t / 60 for w in windows_of(each_second(100), "hrv")] == [90]


def test_dvv_starts_at_a_thousand_intervals_and_repeats_each_hour():
    windows = windows_of(each_second(90), "dvv")
    assert [window.end_t for window in windows] == [1001, 4601, 5400]
    assert [len(window.rr_s) for window in windows] == [1000] * 3


def test_a_recording_under_the_minimum_still_gets_its_one_window():
    for kind in ("hrv", "dvv"):
        assert [window.end_t for window in windows_of(each_second(1), kind)] == [60]
        assert len(windows_of(ticks_of_beats(np.empty(0)), kind)) == 1


def test_a_source_with_no_ecg_gets_no_window():
    assert BeatSchedule().push(Tick(9000.0, None, None, last=True)) == []


def test_intervals_in_poor_signal_are_gaps():
    ticks = (
        replace(tick, ecg=replace(tick.ecg, quality="poor")) if 10 <= tick.t <= 12 else tick
        for tick in each_second(1)
    )
    (window,) = windows_of(ticks, "hrv")
    assert list(window.times_s[np.isnan(window.rr_s)]) == [1, 10, 11, 12]


def test_memory_stays_bounded_over_three_days():
    table = BeatTable(KEPT_BEATS)
    tracemalloc.start()
    for count in range(172_800):
        table.add(Beat(1.5 * count, "N", 1.5))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 2.3e6  # All the beats would take 5.7 MB.
    latest = table.rows(table.number_at(1.5 * 150_000))
    assert (latest["t"][0], len(latest)) == (1.5 * 150_000, 22_800)
