import errno
from itertools import islice, takewhile

import numpy as np
import pytest

from drivers.sensors.reader import LONGEST_RETRY_S, PROBATION_S, Failed, Opened, read_for_ever
from drivers.sensors.sensor import BATCH_S, TOO_BUSY, Batch, SensorError
from dsp.signals import Block, Flag


class Bench:
    """A sensor and the clock that it moves. `behave` maps the time to a block, or raises."""

    rate_hz, delay_s = 250, 0.0

    def __init__(self, behave, is_there=lambda t: True):
        self.t, self.opened_t, self.open_now = 0.0, [], 0
        self._behave, self._is_there = behave, is_there

    def news(self, until_t):
        news = read_for_ever(self._open, lambda: self.t, self._sleep)
        return [
            (self.t, item) for item in takewhile(lambda _: self.t < until_t, islice(news, 10**5))
        ]

    def read(self):
        self.t += BATCH_S
        return Batch(self._behave(self.t), self.t)

    def explain_loss(self):
        return "check the wires"

    def _open(self, resources):
        assert self.open_now == 0
        self.opened_t.append(self.t)
        self.open_now += 1
        resources.callback(setattr, self, "open_now", 0)
        if not self._is_there(self.t):
            raise SensorError("no chip")
        return self

    def _sleep(self, duration_s):
        self.t += duration_s


def good(_t, count=15):
    return Block.of(np.zeros(count))


def times_of(kind, news):
    return [t for t, item in news if isinstance(item, kind)]


def test_an_absent_sensor_is_tried_ever_less_often_and_found_when_it_comes():
    bench = Bench(good, is_there=lambda t: t > 30)
    news = bench.news(40)
    assert np.diff(bench.opened_t)[:6].tolist() == [0.25, 0.5, 1, 2, 4, 4]
    assert 30 < times_of(Batch, news)[0] < 30 + LONGEST_RETRY_S + 0.1


@pytest.mark.parametrize("bad", [Block.missing(0), Block.missing(15)])
def test_a_sensor_that_stalls_or_garbles_fails_within_2_s_and_is_reopened(bad):
    news = Bench(lambda t: bad if 20 < t < 21.5 else good(t)).news(30)
    (failed_t,) = times_of(Failed, news)
    assert 20 < failed_t < 22
    assert times_of(Opened, news) == [0, failed_t + 0.25]


def test_loose_electrodes_are_no_fault_of_the_sensor():
    assert times_of(Failed, Bench(lambda t: Block.missing(15, Flag.LEAD_OFF)).news(20)) == []


def test_an_error_of_the_system_is_a_fault_and_no_crash():
    def unplugged(_t):
        raise OSError(errno.ENODEV, "No such device")

    assert "No such device" in Bench(unplugged).news(1)[1][1].cause


def test_a_sensor_at_the_wrong_rate_soon_stops_passing_for_mended():
    news = Bench(lambda t: good(t, 17)).news(60)
    assert "283 samples a second instead of 250" in next(
        item.cause for _, item in news if isinstance(item, Failed)
    )
    assert times_of(Batch, news)[-1] < 2 * PROBATION_S
    assert times_of(Opened, news)[-1] > 50


def starved(from_t, to_t):
    """Two of three samples come too late in that time."""
    late = Block.of(np.zeros(15), np.arange(15) % 3 > 0)
    bench = Bench(lambda t: late if from_t < t < to_t else good(t))
    bench.explain_loss = lambda: TOO_BUSY
    return bench.news(to_t + 10)


def usable(news, after_t=0.0):
    blocks = [item.block for t, item in news if isinstance(item, Batch) and t > after_t]
    return np.count_nonzero(Block.join(*blocks).flags == Flag.OK)


def test_a_computer_that_is_busy_for_2_s_loses_only_what_it_missed():
    news = starved(20, 22)
    assert times_of(Failed, news) == []
    assert usable(news) == pytest.approx(250 * (32 - 2 * 2 / 3), abs=30)


def test_a_computer_that_stays_busy_is_a_fault_that_ends_with_the_load():
    news = starved(20, 50)
    assert {item.cause for _, item in news if isinstance(item, Failed)} == {TOO_BUSY}
    assert 22 < times_of(Failed, news)[0] < 24.5
    assert usable(news, after_t=25) == usable(news, after_t=50) > 250 * 8
    assert times_of(Opened, news) == [0]
