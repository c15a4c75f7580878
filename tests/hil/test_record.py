"""A record, from the electrodes and the microphone to a subscriber of a real broker."""

import contextlib
import time
from datetime import datetime

import numpy as np
import pytest

from tests.conftest import DATA
from tests.hil import signals
from tests.hil.rig import FRONT_ENDS, Rig, boards
from tests.support.command import Running
from tests.support.mosquitto import Heard, Mosquitto
from tests.support.simulated import record_of_both

LEARNING_S = 3  # After the rewind, the detector meets a jump in the signal.
RATE_SETTLED_S = 12
USUAL_DISTANCE_S = 0.009  # Both paths time a beat to 4 ms, on grids of their own.
SAME_COMPLEX_S = 0.04  # Where R and S are equally tall, either may be marked.


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """A real one where there is one."""
    if DATA.is_dir():
        return DATA / "ecg-pcg/a0009"
    return record_of_both(tmp_path_factory.mktemp("records") / "both", 32)


@pytest.fixture(scope="module")
def played(record, tmp_path_factory):
    """What was heard from each monitor, with times moved to those of the record; and the replay."""
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path_factory.mktemp("mosquitto")))
        listener = broker.listen()
        rigs = {
            name: stack.enter_context(Rig(board, "--broker", broker.url))
            for name, board in stack.enter_context(boards(*signals.recorded(record))).items()
        }
        for name, rig in rigs.items():
            rig.until(lambda: listener.on("vitals", device=name), "vitals at the broker")  # noqa: B023
            rig.board.rewind()
        replay = stack.enter_context(Running("replay", record, "--speed", "max", "--json"))
        assert replay.wait() == 0
        heard = {name: _heard_until_the_end(rig, listener) for name, rig in rigs.items()}
        for rig in rigs.values():
            rig.process.terminate()
        for name, rig in rigs.items():
            heard[name].status = rig.wait()
            heard[name].refusals = rig.board.get("refusals")
    return heard, replay


def _shift_s(rig):
    """From the monitor's time to the record's, to within the moments that the board stood still."""
    vitals = rig.vitals
    start_s = datetime.fromisoformat(vitals["time"]).timestamp() - vitals["t"]
    return start_s - (rig.board.epoch_s + time.time() - rig.board.clock.now_s())


def _heard_until_the_end(rig, listener):
    name, board = rig.board.front_end, rig.board
    heard = Heard()
    shifts_s = []
    for _ in range(5):
        count = len(rig.on("vitals"))
        rig.until(lambda: len(rig.on("vitals")) > count, "vitals")  # noqa: B023
        shifts_s.append(_shift_s(rig))
    heard.shift_s = max(shifts_s)
    heard.end_t = board.duration_s - 1
    rig.until(
        lambda: listener.on("vitals", device=name)[-1]["t"] + heard.shift_s > board.duration_s,
        "the end of the record",
    )
    heard.messages = [message for message in listener.messages if message[1]["device"] == name]
    return heard


def _beats(heard, shift_s=0.0):
    return np.array([beat["t"] + shift_s for v in heard.on("vitals") for beat in v["beats"]])


def _away_from_gaps(heard, times_t):
    """The sensor's opening is a gap, and a machine that is busy enough can still cause more."""
    vitals = heard.on("vitals")
    lost = np.diff([0, *(v["ecg_samples_lost"] for v in vitals)])
    gaps_t = [v["t"] + heard.shift_s - 0.5 for v, n in zip(vitals, lost, strict=True) if n > 5]
    is_clear = np.all(np.abs(times_t[:, None] - gaps_t) > 1.5, axis=1)
    return is_clear & (times_t > LEARNING_S) & (times_t < heard.end_t)


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_the_beats_are_those_of_a_replay(played, front_end):
    heard, replay = played[0][front_end], played[1]
    live, replayed = _beats(heard, heard.shift_s), _beats(replay)
    # One constant, which the wall clock gives only roughly. test_samples.py checks it exactly.
    offsets_s = live[:, None] - replayed
    live -= np.median(offsets_s[np.abs(offsets_s) < 0.25])
    distances_s = np.abs(live[:, None] - replayed)
    to_live_s = distances_s.min(axis=0)[_away_from_gaps(heard, replayed)]
    to_replayed_s = distances_s.min(axis=1)[_away_from_gaps(heard, live)]
    print(f"{len(to_live_s)} beats, at most {1000 * to_live_s.max():.1f} ms from the replay's")
    assert len(to_live_s) > len(replayed) / 2
    assert max(to_live_s.max(), to_replayed_s.max()) < SAME_COMPLEX_S
    assert np.mean(to_live_s < USUAL_DISTANCE_S) > 0.9


def _side_by_side(played, front_end, field):
    """A field of the vitals, live and replayed, wherever both had just found the same beat."""
    heard, replay = played[0][front_end], played[1]
    (live_t, live), (replayed_t, replayed) = (
        np.array(
            [
                (v["beats"][-1]["t"], v[field])
                for v in source.on("vitals")
                if v["beats"] and v[field]
            ]
        ).T
        for source in (heard, replay)
    )
    live_t += heard.shift_s
    is_same = np.abs(live_t[:, None] - replayed_t) < 0.25
    is_same &= (replayed_t > RATE_SETTLED_S) & (replayed_t < heard.end_t)
    in_live, in_replay = np.nonzero(is_same)
    assert len(in_live) >= 10
    return live[in_live], replayed[in_replay]


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_the_heart_rate_is_within_1_bpm_of_a_replay(played, front_end):
    live, replayed = _side_by_side(played, front_end, "heart_rate_bpm")
    print(f"at most {np.abs(live - replayed).max():.1f} bpm apart, over {len(live)} values")
    assert np.median(np.abs(live - replayed)) < 1


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_the_first_sound_follows_the_r_wave_as_in_a_replay(played, front_end):
    live_ms, replayed_ms = _side_by_side(played, front_end, "r_to_s1_ms")
    assert np.median(live_ms) == pytest.approx(np.median(replayed_ms), abs=15)


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_a_normal_run_has_no_fault_and_nothing_that_the_chip_would_refuse(played, front_end):
    heard = played[0][front_end]
    assert [alert["message"] for alert in heard.on("alert", kind="sensor_fault")] == []
    assert heard.refusals == []
    assert heard.status == 0
