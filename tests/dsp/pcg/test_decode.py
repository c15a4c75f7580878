import numpy as np

from dsp.pcg.decode import Heard, agrees, decode, guide
from dsp.pcg.pace import heart_rate_bpm, sure_run
from dsp.pcg.states import State

R_TIMES_S = [0.44 + 0.8 * k for k in range(7)]


def probabilities(first=State.S1, second=State.S2, confidence=0.9):
    """Seven cycles at 75 bpm."""
    frames = np.zeros((320, len(State)))
    for start in range(23, 300, 40):
        frames[start : start + 5, first] = frames[start + 15 : start + 20, second] = confidence
    frames[:, State.DIASTOLE] = 1 - frames.sum(axis=1)
    return frames


def kinds(heard):
    return "".join(h.kind[1] for h in heard)


def test_a_faint_sound_is_kept_only_where_it_mends_a_cycle():
    frames = probabilities()
    frames[118:123, State.S2] = frames[171:176, State.S2] = 0.25
    assert kinds(decode(frames, 0)) == "12" * 7


def test_the_ecg_puts_right_sounds_that_the_ear_has_swapped():
    frames = probabilities(State.S2, State.S1)
    assert kinds(decode(frames, 0)) == "21" * 7
    assert agrees(decode(frames, 0), R_TIMES_S)
    assert kinds(decode(guide(frames, 0, R_TIMES_S), 0)) == "12" * 7


def test_the_ecg_makes_no_sound_where_no_heart_is_heard():
    frames = np.tile(np.eye(len(State))[State.NO_HEART], (320, 1))
    assert decode(guide(frames, 0, R_TIMES_S), 0) == []


def test_an_ecg_that_counts_t_waves_or_another_heart_does_not_guide():
    heard = decode(probabilities(), 0)
    assert not agrees(heard, sorted(R_TIMES_S + [t + 0.3 for t in R_TIMES_S]))
    assert not agrees(heard, [t + 0.55 for t in R_TIMES_S])


def run_of(starts_s, confidence=0.95):
    pairs = [(("S1", t), ("S2", t + 0.3)) for t in starts_s]
    return [Heard(kind, t, t - 0.05, t + 0.05, confidence) for pair in pairs for kind, t in pair]


def test_a_missed_cycle_does_not_lower_the_rate():
    assert round(heart_rate_bpm(run_of([0, 0.8, 1.6, 3.2, 4.0, 4.8]))) == 75


def test_only_clear_regular_present_sounds_vouch_for_a_heartbeat():
    assert sure_run(run_of([0, 1, 2, 3]), now_t=4)
    assert not sure_run(run_of([0, 1, 2, 3]), now_t=4.5)
    assert not sure_run(run_of([0, 1, 2, 3], confidence=0.7), now_t=4)
    assert not sure_run(run_of([0, 1, 1.6, 3]), now_t=4)
    assert not sure_run(run_of([2, 3]), now_t=4)
