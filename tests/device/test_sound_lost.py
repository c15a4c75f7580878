import numpy as np
import pytest

from device.alarms.limits import Limits
from device.alarms.rules.sound_lost import SoundLost
from dsp.ecg.beats import EcgTick
from dsp.ecg.heart import Heart
from dsp.pcg.sounds import PcgTick
from dsp.signals import TICKS_PER_S, Flag
from dsp.tick import Tick
from models.training.datasets import load_signals
from tests.models.sounds import signals
from tests.support.alarms import analysis_of, spans
from tests.support.recordings import ArrayRecording

SOUNDS = {
    "heart": PcgTick(np.empty(0), Flag.OK, "good", heart_rate_bpm=70.0),
    "nothing": PcgTick(np.empty(0), Flag.OK, "absent", "no sound"),
}


def in_force_t(*parts, ecg_until_t=None, asked_t=()):
    rule, times_t = SoundLost(Limits()), []
    sounds = [SOUNDS[name] for name, seconds in parts for _ in range(seconds * TICKS_PER_S)]
    for count, pcg in enumerate(sounds, 1):
        t, ecg = count / TICKS_PER_S, None
        if ecg_until_t is not None:
            ecg = EcgTick(
                np.empty(0), Flag.OK, "good", (), 70.0 if t < ecg_until_t else None, Heart()
            )
        if t in asked_t:
            rule.note_visit(t)
        times_t += [t] if rule.update(Tick(t, ecg, pcg)) else []
    return (times_t[0], times_t[-1]) if times_t else None


@pytest.mark.parametrize("ecg_until_t", [None, 10])
def test_it_is_raised_when_the_only_source_goes_and_cleared_when_that_returns(ecg_until_t):
    found = in_force_t(("heart", 20), ("nothing", 60), ("heart", 20), ecg_until_t=ecg_until_t)
    assert found == pytest.approx((35, 83), abs=0.5)


def test_it_needs_a_heart_that_was_heard_and_no_ecg_to_give_the_rate():
    assert in_force_t(("nothing", 100)) is None
    assert in_force_t(("heart", 20), ("nothing", 100), ecg_until_t=200) is None


def test_moments_of_noise_that_pass_for_a_heart_do_not_hold_it_off():
    assert in_force_t(("heart", 20), *[("nothing", 9), ("heart", 1)] * 5)[0] < 42


def test_moving_between_spots_does_not_raise_it():
    assert in_force_t(*[("heart", 15), ("nothing", 12)] * 4) is None
    assert in_force_t(*[("heart", 15), ("nothing", 45)] * 4, asked_t=(2, 62, 122, 182)) is None


def test_a_visit_only_delays_it():
    assert in_force_t(("heart", 20), ("nothing", 200), asked_t=(5,))[0] == 125


@pytest.mark.parametrize("then", [signals.silence, signals.rumble, signals.babble])
def test_a_real_heart_that_is_no_longer_heard_raises_it(data, then):
    heart = load_signals(data / "ecg-pcg/a0007")[1][: 20 * 2000]
    after = np.resize(signals.not_a_heart(then), 40 * 2000)
    analysis = analysis_of(ArrayRecording(pcg=np.r_[heart, after]))
    ((alert, _),) = spans(analysis, {"sound_lost"})
    assert alert.priority == "medium" and 30 < alert.t < 40
