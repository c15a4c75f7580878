import numpy as np
import pytest

from dsp.ecg.beats import EcgTick
from dsp.ecg.heart import Heart
from dsp.pcg.sounds import PcgTick
from dsp.signals import Flag
from dsp.tick import Tick
from models.screening.signal_schedule import ECG_NOISY, TOO_SHORT, SignalSchedule


def good(t):
    return "good"


def windows(seconds, pcg=None, ecg=None, request_at=None, **options):
    """Each window with the time it was cut. `pcg` and `ecg` give the quality at a time."""
    schedule, cut = SignalSchedule(**options), []
    for count in range(1, round(seconds * 5) + 1):
        t = count / 5
        ecg_tick = ecg and EcgTick(np.full(50, t), Flag.OK, ecg(t), (), None, Heart())
        pcg_tick = pcg and PcgTick(
            np.full(400, t), Flag.OK, pcg(t), None if pcg(t) == "good" else "rubbing"
        )
        cut += [(t, w) for w in schedule.push(Tick(t, ecg_tick, pcg_tick, last=t == seconds))]
        if t == request_at:
            schedule.request("MV")
    return cut


def spans(cut):
    return [(window.start_t, window.end_t) for _, window in cut]


def test_half_a_minute_gives_two_windows_that_share_no_sound():
    cut = windows(30, good, good)
    assert spans(cut) == [(0, 12), (15, 27)]
    window = cut[1][1]
    assert (len(window.pcg), len(window.ecg_mv), window.pcg[0]) == (24000, 3000, 15.2)
    assert window.pcg_problem is window.ecg_problem is None


def test_screening_repeats_at_the_interval():
    assert [t for t, _ in windows(134, good, interval_s=60)] == [12, 72, 132]


def test_screening_starts_once_the_sound_is_good():
    t, window = windows(24, lambda t: "good" if t > 10 else "poor")[0]
    assert 15 < t <= 20
    assert window.pcg_problem is None


def test_bad_sound_gets_its_reason_within_half_a_minute():
    t, window = windows(60, lambda t: "poor")[0]
    assert t < 28
    assert window.pcg_problem == "rubbing"


def test_a_short_good_stretch_is_judged_when_patience_runs_out():
    _, window = windows(60, lambda t: "good" if 8 < t < 12 else "poor")[0]
    assert window.pcg_problem is None
    assert window.start_t <= 8 and window.end_t >= 11


@pytest.mark.parametrize(("seconds", "problem"), [(0.2, TOO_SHORT), (4.8, TOO_SHORT), (5, None)])
def test_a_short_recording_is_judged_down_to_five_seconds(seconds, problem):
    [(_, window)] = windows(seconds, lambda t: "good" if t >= 3 else "poor")
    assert (window.end_t, window.pcg_problem) == (seconds, problem)


def test_a_request_uses_only_later_sound():
    cut = windows(44, good, request_at=30, interval_s=600)
    assert spans(cut) == [(0, 12), (30, 42)]
    assert [window.spot for _, window in cut] == [None, "MV"]


def test_a_request_does_not_wait_for_an_ecg_that_is_not_attached():
    assert spans(windows(60, good, lambda t: "absent", 30, interval_s=600))[1] == (30, 42)


def test_an_ecg_alone_is_screened():
    (_, first), *_ = windows(30, ecg=good)
    assert first.pcg is None and first.ecg_problem is None and first.end_t == 12


def test_a_noisy_ecg_does_not_stop_the_sound_being_judged():
    _, window = windows(30, good, lambda t: "poor")[0]
    assert (window.ecg_problem, window.pcg_problem) == (ECG_NOISY, None)


def test_an_unused_stethoscope_does_not_hold_up_the_ecg():
    assert [t for t, _ in windows(30, lambda t: "absent", good)] == [12, 27]


def test_silence_is_reported_once_but_a_request_is_always_answered():
    assert [t for t, _ in windows(600, lambda t: "absent", request_at=300)] == [25, 325]


def test_sound_that_mends_is_screened_without_waiting_for_the_interval():
    cut = windows(70, lambda t: "good" if t > 50 else "poor", interval_s=600)
    assert [window.pcg_problem for _, window in cut[:2]] == ["rubbing", None]
    assert cut[1][0] < 62


def test_beat_times_alone_give_no_window():
    ecg = EcgTick(np.empty(0), Flag.OK, "good", (), None, Heart())
    assert SignalSchedule().push(Tick(0.2, ecg, None, last=True)) == []


def test_one_good_second_in_noise_makes_no_window():
    _, window = windows(30, lambda t: "good" if 10 <= t < 11 else "poor")[0]
    assert window.pcg_problem == "rubbing"
