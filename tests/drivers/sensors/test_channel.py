from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from device.alarms.faults import LastingLoss
from device.alarms.limits import Limits
from drivers.ring import Ring
from drivers.sensors.channel import Channel
from drivers.sensors.reader import Opened
from drivers.sensors.sensor import TOO_BUSY, Batch
from drivers.sensors.status import Bulletin
from drivers.sensors.track import Track
from dsp.signals import NO_SAMPLES, Block
from dsp.tick import Tick

SENSOR = SimpleNamespace(rate_hz=250, describe=lambda: "chip", explain_loss=lambda: TOO_BUSY)


def alarms(is_lost):
    """By signal time, over a minute in which `is_lost` says which samples are."""
    bulletin = Bulletin()
    channel = Channel(lambda _: SENSOR, Track("ECG", Ring(250, 1000), 0, 0), None, bulletin)
    rule = LastingLoss(Limits(), lambda: bulletin.lasting_loss.text)
    channel.open(ExitStack())
    channel.take(Opened(250, 0.0), 0.0)
    found = {}
    for end in range(50, 60 * 250, 50):
        t = end / 250
        channel.take(Batch(Block.of(np.zeros(50), is_lost(np.arange(end - 50, end))), t), t)
        channel.keep_up(t)
        if condition := rule.update(Tick(t, None, None, NO_SAMPLES, NO_SAMPLES)):
            found[t] = condition.message
    return found


@pytest.mark.parametrize(("lost", "every"), [(1, 10), (3, 10), (50, 600)])
def test_a_lasting_loss_under_a_half_names_the_computer_until_it_ends(lost, every):
    found = alarms(lambda n: (n % every < lost) & (n > 10 * 250) & (n < 30 * 250))
    assert 10 < min(found) < 21 and 30 < max(found) < 52
    assert all("the computer is too busy" in message for message in found.values())


def test_a_small_loss_or_one_stall_raises_nothing():
    assert not alarms(lambda n: n % 50 == 0)
    assert not alarms(lambda n: (n > 5000) & (n < 5200))
