from itertools import pairwise

import numpy as np

from device.alarms.limits import Limits
from device.alarms.rules.pcg_noisy import PcgNoisy
from dsp.pcg.sounds import PcgTick
from dsp.signals import Flag
from dsp.tick import Tick


def changes(seconds, is_good, flag=Flag.OK):
    """The times at which the alarm is raised or cleared."""
    rule, states = PcgNoisy(Limits()), [(0, False)]
    for count in range(1, seconds * 5):
        t = count / 5
        pcg = PcgTick(np.empty(0), flag, "good" if is_good(t) else "poor", "rubbing")
        states.append((t, rule.update(Tick(t, None, pcg)) is not None))
    return [t for (_, before), (t, after) in pairwise(states) if before != after]


def test_lasting_noise_raises_and_a_steady_heart_clears():
    assert changes(80, lambda t: not 10 < t <= 50) == [25, 58]


def test_moving_the_stethoscope_raises_nothing():
    assert changes(300, lambda t: t % 30 > 10) == []


def test_hours_off_the_chest_raise_once_despite_stray_good_moments():
    assert len(changes(3 * 3600, lambda t: t % 60 > 56)) == 1


def test_a_broken_microphone_is_left_to_the_sensor_alarm():
    assert changes(60, lambda t: False, Flag.FAULT) == []
