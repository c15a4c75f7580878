import contextlib
import math
import os
import signal
import time

import numpy as np
import pytest

from drivers import acquisition as acquisition_module
from drivers.acquisition import Acquisition
from drivers.replay import Replay
from drivers.source import Feed
from dsp.errors import CardiopiError, InputError
from dsp.signals import TICKS_PER_S, Block, Chunk, Flag, Rates
from models.live.stage import LiveStage
from tests.support.recordings import ArrayRecording
from tests.support.waiting import wait_for

SAMPLES = np.arange(250 * 400.0)  # Several times the ring.


class SteadySensor:
    rates = Rates(250, None)
    live = True

    def run(self, feed):
        while True:
            due = int((time.monotonic() - feed.start_s) * 250) - feed.ecg.written
            feed.ecg.write(Block.of(np.ones(due)))
            time.sleep(0.02)


def read_all(acquisition):
    with contextlib.closing(acquisition):
        return Block.join(*(chunk.ecg for chunk in iter(acquisition.read, None))).samples


def test_a_replay_waits_for_a_slow_reader_and_loses_nothing():
    acquisition = Acquisition(Replay(ArrayRecording(SAMPLES), math.inf))
    ring = acquisition.feed.ecg
    wait_for(lambda: ring.unread == ring.capacity, "a full ring")
    np.testing.assert_array_equal(read_all(acquisition), SAMPLES)


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_a_replay_that_dies_or_hangs_resumes_where_it_was(blow, monkeypatch):
    monkeypatch.setattr(acquisition_module, "REPLAY_STALL_S", 1.0)
    acquisition = Acquisition(Replay(ArrayRecording(SAMPLES), math.inf))
    wait_for(lambda: acquisition.feed.ecg.written, "the first samples")
    os.kill(acquisition._child.pid, blow)
    np.testing.assert_array_equal(read_all(acquisition), SAMPLES)
    assert acquisition.restarts >= 1


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_time_passes_as_a_fault_while_a_sensors_process_is_replaced(blow, monkeypatch):
    monkeypatch.setattr(acquisition_module, "LIVE_STALL_S", 1.0)
    flags = []

    def newest_is(flag):
        flags.extend(acquisition.read().ecg.flags)
        return flags[-1:] == [flag]

    with contextlib.closing(Acquisition(SteadySensor())) as acquisition:
        wait_for(lambda: newest_is(Flag.OK), "samples")
        os.kill(acquisition._child.pid, blow)
        wait_for(lambda: newest_is(Flag.FAULT), "the fault")
        assert "acquisition process" in acquisition.feed.ecg.fault.text
        wait_for(lambda: newest_is(Flag.OK), "samples again")


def test_a_file_that_turns_bad_midway_names_the_cause():
    class CutShort(ArrayRecording):
        def chunks(self):
            yield from super().chunks()
            raise InputError("it is cut short")

    with pytest.raises(InputError, match="cut short"):
        read_all(Acquisition(Replay(CutShort(SAMPLES[:500]), math.inf)))


def test_a_reader_that_always_crashes_ends_the_replay(monkeypatch):
    class Crashing(ArrayRecording):
        def chunks(self):
            os._exit(70)

    monkeypatch.setattr(acquisition_module, "FIRST_RESTART_S", 0.01)
    with pytest.raises(CardiopiError, match="status 70, again and again"):
        read_all(Acquisition(Replay(Crashing(SAMPLES), math.inf)))


def test_a_waiting_reader_is_woken_by_the_samples_it_asked_for(monkeypatch):
    monkeypatch.setattr(acquisition_module, "LONGEST_WAIT_S", 3600)
    with contextlib.closing(Acquisition(SteadySensor())) as acquisition:
        for _ in range(3):
            acquisition.wait(50, 0)
            assert len(acquisition.read().ecg) >= 50


def test_a_waiting_reader_is_woken_by_the_end_of_the_signal(monkeypatch):
    monkeypatch.setattr(acquisition_module, "LONGEST_WAIT_S", 3600)
    with contextlib.closing(Acquisition(Replay(ArrayRecording(SAMPLES[:30])))) as acquisition:
        acquisition.wait(50, 0)
        assert len(acquisition.read().ecg) == 30


@pytest.mark.parametrize("ecg_hz", [128, 250, 360, 1000])
def test_a_replay_hands_over_each_tick_at_once_and_as_soon_as_it_can(ecg_hz):
    recording = ArrayRecording(np.zeros(10 * ecg_hz), np.zeros(10 * 2000), ecg_hz=ecg_hz)
    feed, stage, played = Feed(recording.rates), LiveStage(recording.rates), 0
    steps = [dict(step) for step in Replay(recording)._steps(feed)]
    assert len(steps) <= 10 * TICKS_PER_S + 1
    delays_s = []
    for step in steps[:-1]:
        played += len(step[feed.ecg])
        ticks = stage.push(Chunk(step[feed.ecg], step[feed.pcg]))
        delays_s += [played / ecg_hz - tick.t for tick in ticks]
    assert len(delays_s) == 10 * TICKS_PER_S - 1
    assert max(delays_s) < 0.1
