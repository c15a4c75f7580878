import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from device.alarms.board import AlarmBoard
from device.alarms.engine import AlarmEngine, signal_rules
from device.alarms.faults import StorageFault
from device.alarms.limits import Limits
from device.alarms.rule import Condition, Rule
from device.analysis import analyze
from device.messages import PRIORITIES, Active, Alert
from dsp.signals import Block, Chunk, Flag
from dsp.tick import Tick
from tests.support.messages import origin
from tests.support.recordings import ArrayRecording
from tests.support.simulated import simulated_ecg

# The real kinds, priorities and subsumptions, with conditions that the test switches.
REAL = {rule.kind: rule for rule in signal_rules(Limits())}


class Switched(Rule):
    def __init__(self, real, met):
        super().__init__(real.limits)
        self.kind, self.priority, self.subsumes = real.kind, real.priority, real.subsumes
        self._met = met

    def update(self, tick):
        return Condition(tick.t, self.kind) if self.kind in self._met else None


class Bench:
    def __init__(self):
        self.t, self._met = 0, set()
        self.board = AlarmBoard(origin())
        self._engine = AlarmEngine(
            self.board, [Switched(rule, self._met) for rule in REAL.values()]
        )

    def step(self, *kinds):
        self.t += 1
        self._met.clear()
        self._met.update(kinds)
        self._engine.push(Tick(self.t, None, None))
        return self.board.take_news(self.t)


def changes(news):
    return [(message.kind, message.state) for message in news if isinstance(message, Alert)]


def test_a_graver_alarm_is_raised_before_the_one_it_implies_is_cleared():
    bench = Bench()
    assert changes(bench.step("pause")) == [("pause", "raised")]
    news = bench.step("pause", "asystole")
    assert changes(news) == [("asystole", "raised"), ("pause", "cleared")]
    assert news[1].evidence["superseded_by"] == "asystole"


def test_a_subsumed_alarm_returns_if_its_condition_outlasts_the_graver_one():
    bench = Bench()
    bench.step("tachycardia", "extreme_tachycardia")
    assert changes(bench.step("tachycardia")) == [
        ("tachycardia", "raised"),
        ("extreme_tachycardia", "cleared"),
    ]


def test_a_silence_ends_by_itself():
    bench = Bench()
    bench.step("pause")
    bench.board.silence(3, bench.t)
    assert bench.step("pause")[-1].silenced_until_t == 4
    assert bench.step("pause") == []
    assert bench.step("pause")[-1].silenced_until_t is None


def test_a_new_high_alarm_ends_a_silence_and_a_medium_one_does_not():
    bench = Bench()
    bench.board.silence(100, 0)
    assert bench.step("pause")[-1].silenced_until_t == 100
    assert bench.step("asystole")[-1].silenced_until_t is None


def test_a_fault_seen_for_an_instant_stays_long_enough_to_be_noticed():
    causes = iter(["damaged"])
    rule = StorageFault(Limits(), lambda: next(causes, None))
    assert [t for t in range(60) if rule.update(Tick(t, None, None))] == list(range(30))


@given(st.lists(st.tuples(st.sets(st.sampled_from(sorted(REAL))), st.booleans()), max_size=25))
def test_episodes_are_well_formed_and_no_condition_goes_without_an_alarm(steps):
    bench, ids, states = Bench(), set(), {}
    for met, acknowledge in steps:
        if acknowledge:
            bench.board.acknowledge(None, bench.t)
        for message in bench.step(*met):
            if isinstance(message, Active):
                assert {a.episode: a.state for a in message.alerts} == {
                    episode: last.state for episode, last in states.items()
                }
                continue
            assert message.id not in ids
            ids.add(message.id)
            before = states.pop(message.episode, None)
            allowed = {None: {"raised"}, "raised": {"acknowledged", "cleared"}}
            assert message.state in allowed.get(before and before.state, {"cleared"})
            if message.state != "cleared":
                states[message.episode] = message
        shown = {last.kind for last in states.values()}
        assert len(shown) == len(states)
        assert shown <= met
        assert gravest(shown) == gravest(met)


def gravest(kinds):
    return min((PRIORITIES.index(REAL[kind].priority) for kind in kinds), default=None)


def test_an_arrest_behind_a_sensor_fault_is_never_without_an_alarm():
    class Faulty(ArrayRecording):
        def chunks(self):
            flags = np.zeros(len(self.ecg_mv), dtype=np.uint8)
            flags[30 * 360 : 37 * 360] = Flag.FAULT
            yield Chunk(Block.of(self.ecg_mv, flags))

    alerts = analyze(Faulty(simulated_ecg(50, [(20, 50)]), ecg_hz=360)).alerts
    assert {"asystole", "sensor_fault"} <= {alert.kind for alert in alerts}
    in_force = np.cumsum([1 if alert.state == "raised" else -1 for alert in alerts])
    assert in_force.min() >= 1
