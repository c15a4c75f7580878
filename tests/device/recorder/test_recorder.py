import stat
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from device.clock import recorded_clock
from device.recorder import payloads
from device.recorder.frames import TITLE, Frame
from device.recorder.history import History
from dsp.errors import InputError
from dsp.signals import NO_SAMPLES, Block, Flag
from dsp.tick import Tick
from tests.device.recorder.feeding import (
    CLOCK,
    START,
    alert,
    assert_holds_ecg,
    feed,
    finding,
    last_run,
    open_recorder,
    record,
    sound,
    tick,
)

FORMAT_1 = Path(__file__).parent / "format_1"
UNSET = recorded_clock(None)


def bytes_on_disk(folder):
    return sum(-(-path.stat().st_size // 4096) * 4096 for path in [folder, *folder.rglob("*")])


def test_everything_that_was_fed_reads_back(tmp_path):
    messages = [alert(4.0), finding(6.0), alert(7.0, "cleared", "pause-4.0")]
    run = record(tmp_path, 10, messages, sound=True)
    stored = run.signal(0, 99)
    assert_holds_ecg(stored, 0, 10)
    np.testing.assert_array_equal(stored.pcg.samples, sound(0, 10))
    assert stored.beats == tuple(beat for n in range(50) for beat in tick(n).ecg.beats)
    assert run.alerts() == [messages[0], messages[2]]
    assert list(run.findings()) == [messages[1]]
    assert [(row.t, row.heart_rate_bpm) for row in run.trends(6, 7)] == [(6, 66.1), (7, 60.1)]
    assert run.start_time == START


def test_sound_is_not_stored_unless_asked_for(tmp_path):
    assert len(record(tmp_path, 4).signal(0, 4).pcg) == 0


def test_a_gap_keeps_its_place_and_its_cause(tmp_path):
    recorder = open_recorder(tmp_path)
    feed(recorder, 0, 1)
    feed(recorder, 1, 2, flag=Flag.LEAD_OFF)
    feed(recorder, 3, 4)
    recorder.close()
    flags = last_run(tmp_path).signal(0, 4).ecg.flags
    np.testing.assert_array_equal(flags, np.repeat([0, Flag.LEAD_OFF, Flag.LOST, 0], 250))


@pytest.mark.parametrize("samples", [0, 7])
def test_a_short_last_tick_ends_the_signal_where_it_ends(tmp_path, samples):
    recorder = open_recorder(tmp_path)
    feed(recorder, 0, 3.2)
    end_t = 3.2 + samples / 250
    late = tick(19).ecg
    recorder.on_tick(Tick(end_t, late, None, tick(16).raw_ecg[:samples], last=True))
    recorder.close()
    assert_holds_ecg(last_run(tmp_path).signal(0, 9), 0, end_t)
    assert list(last_run(tmp_path).stretches())[-1].beats == late.beats


@given(st.lists(st.floats(), max_size=30))
def test_any_ecg_value_is_stored_to_a_microvolt_or_as_missing(values):
    block = Block.of(values)
    stored = payloads.stretch_of(payloads.stretch_frame(payloads.Stretch(0, block, NO_SAMPLES, ())))
    np.testing.assert_allclose(stored.ecg.samples, block.samples, atol=0.000501, rtol=0)


def test_files_and_folders_are_private(tmp_path):
    record(tmp_path / "state" / "recordings", 4, [alert(2.0)])
    modes = {(path.is_dir(), stat.S_IMODE(path.stat().st_mode)) for path in tmp_path.rglob("*")}
    assert modes == {(True, 0o700), (False, 0o600)}


def test_the_cap_drops_the_oldest_signal_and_keeps_strips_trends_and_alerts(tmp_path):
    first = record(tmp_path, 20, max_size_mb=1)
    recorder = open_recorder(tmp_path, max_size_mb=1, sound=True)
    messages = [alert(40.0), alert(50.0)]
    feed(recorder, 0, 800, messages)
    recorder.close()
    run = last_run(tmp_path)
    assert 700_000 < bytes_on_disk(tmp_path) <= 1_000_000
    assert first.signal(0, 20) is None
    assert run.signal(100, 200) is None
    assert_holds_ecg(run.signal(770, 800), 770, 800)
    assert_holds_ecg(History(tmp_path).episode("pause-40.0").strip(), 10, 70)
    assert_holds_ecg(History(tmp_path).episode("pause-50.0").strip(), 20, 80)
    assert len(list(run.trends())) == 800
    assert run.alerts() == messages


def test_a_storm_of_alarms_stays_under_the_cap_and_leaves_room_for_signal(tmp_path):
    messages = [alert(float(t)) for t in range(20, 900, 50)]
    run = record(tmp_path, 900, messages, max_size_mb=1, sound=True)
    assert bytes_on_disk(tmp_path) <= 1_000_000
    assert len(list(tmp_path.rglob("signal-*"))) > 1
    assert run.alerts() == messages


def test_many_short_runs_stay_under_the_cap(tmp_path):
    for _ in range(70):
        run = record(tmp_path, 1, max_size_mb=1)
    assert bytes_on_disk(tmp_path) <= 1_000_000
    assert run.path.name == "run-0070"


def test_a_clock_that_is_set_late_dates_the_whole_run(tmp_path):
    run = record(tmp_path, 9, [alert(2.0, clock=UNSET)], lambda t: CLOCK(t) if t > 5 else None)
    assert run.start_time == START
    assert run.alerts()[0].time == CLOCK(2.0)


def test_a_clock_that_jumps_moves_the_dates_and_no_interval(tmp_path):
    def clock(t):
        return CLOCK(t - 3600 * (t > 5))

    run = record(tmp_path, 9, [alert(2.0), alert(8.0, clock=clock)], clock)
    assert run.start_time == START - timedelta(hours=1)
    assert [a.time for a in run.alerts()] == [CLOCK(2 - 3600), CLOCK(8 - 3600)]
    assert_holds_ecg(run.signal(0, 9), 0, 9)


def test_a_clock_that_is_never_set_gives_no_date(tmp_path):
    assert record(tmp_path, 3, clock=UNSET).start_time is None


def test_the_history_is_newest_first_and_joins_an_episode_across_a_restart(tmp_path):
    record(tmp_path, 5, [alert(2.0, episode="old"), alert(3.0, "acknowledged", "old")])
    record(tmp_path, 5, [alert(0.2, "cleared", "old"), alert(4.0, episode="new")])
    new, old = History(tmp_path).episodes()
    assert (new.raised.episode, new.cleared) == ("new", None)
    assert (old.raised.t, old.acknowledged.t, old.cleared.t) == (2.0, 3.0, 0.2)
    assert len(History(tmp_path).episodes(limit=1)) == 1


def test_a_recording_stored_in_format_1_still_opens():
    (episode,) = History(FORMAT_1).episodes()
    assert episode.raised == alert(0.6)
    assert_holds_ecg(strip := episode.strip(), 0, 1)
    np.testing.assert_array_equal(strip.pcg.samples, sound(0, 1))
    assert strip.beats == tick(4).ecg.beats
    assert [row.heart_rate_bpm for row in episode.run.trends()] == [61.1]
    assert list(episode.run.findings()) == [finding(0.8)]
    assert episode.run.start_time == START


def test_a_format_1_run_with_events_and_settings_opens_whole():
    (run,) = History(FORMAT_1.with_name("format_1_with_events")).runs().values()
    stored = run.signal(0, 13)
    assert (len(stored.ecg), len(stored.resp), stored.ecg.samples[0]) == (3250, 0, -0.013)
    assert round(1000 * stored.ecg.samples.sum()) % 2**16 == -25131 % 2**16
    assert [(event.kind, event.start_t) for event in run.events()] == [("pause", 6.217)]
    assert [(each.kind, each.t) for each in run.alerts()] == [("pause", 10.0)]
    last = list(run.trends())[-1]
    assert (last.t, last.heart_rate_bpm, last.respiration_per_min) == (13, 71, None)
    assert list(run.settings()) and list(run.findings())


def test_a_newer_format_is_refused_by_name_and_left_alone(tmp_path):
    run = record(tmp_path, 2)
    (path,) = run.path.glob("signal-*")
    path.write_bytes(Frame(0.0, TITLE + b"4").packed())
    with pytest.raises(InputError, match="format 4"):
        run.signal(0, 2)
    record(tmp_path, 2)
    assert path.exists()
