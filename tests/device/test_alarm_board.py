"""Latching, reminders and the decision to sound."""

import tempfile
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from device.alarms.board import MOST_LATCHED_OF_A_KIND, AlarmBoard
from device.alarms.engine import AlarmEngine
from device.alarms.limits import Limits
from device.alarms.rule import NEW_PATIENT, Condition
from device.commands import NewPatient
from device.messages import PRIORITIES, Active, Alert
from device.origin import Origin
from device.outbox.outbox import Outbox
from device.running.handover import for_next_run, next_roll, obey_request, take_over
from device.storage.patient_file import PatientFile
from device.storage.state_dir import StateDir
from dsp.tick import Tick
from tests.device.test_alarm_engine import REAL, Bench, Switched, changes
from tests.support.messages import alert, origin

LONGEST_SILENCE_S, REMINDER_S = 600, 120


def standing(board, t):
    board.repeat_if_due(t + 10)
    return board.take_news(t)[-1]


def board_with(*alarms):
    board = AlarmBoard(origin())
    for kind, priority, t in alarms:
        board.hold(kind, kind, priority, Condition(t, kind), t)
    return board


def test_a_high_alarm_that_ends_unseen_latches_and_its_clear_stays_its_last_alert():
    bench = Bench()
    bench.step("asystole", "lead_off")
    *_, active = news = bench.step()
    assert changes(news) == [("asystole", "cleared"), ("lead_off", "cleared")]
    assert (active.alerts, active.latched, active.sounding) == ([], [news[0]], "high")
    bench.board.acknowledge(news[0].episode, 900)
    (active,) = bench.board.take_news(900)
    assert (active.latched, active.sounding) == ([], None)


@pytest.mark.parametrize(("ended_t", "latches"), [(100, False), (140, True)])
def test_an_acknowledged_alarm_latches_only_if_it_has_sounded_again(ended_t, latches):
    board = board_with(("asystole", "high", 0))
    board.acknowledge(None, 10)
    standing(board, ended_t)
    board.clear("asystole", ended_t)
    assert bool(standing(board, ended_t).latched) == latches


def test_an_acknowledgement_lapses_and_can_be_renewed_with_no_second_alert():
    board = board_with(("asystole", "high", 0))
    for t in (10, 200):
        board.acknowledge(None, t)
        acknowledgements = changes(board.take_news(t)).count(("asystole", "acknowledged"))
        assert acknowledgements == (t == 10)
        quiet, loud = standing(board, t + 119.8), standing(board, t + 120)
        assert (quiet.sounding, quiet.alerts[0].state) == (None, "acknowledged")
        assert (loud.sounding, loud.alerts[0].state) == ("high", "raised")


@pytest.mark.parametrize("command", [("acknowledge", None), ("silence", 120)])
@pytest.mark.parametrize("priority", PRIORITIES)
def test_a_command_covers_no_alarm_that_was_raised_while_it_travelled(command, priority):
    board = board_with(("earlier", "medium", 5), ("later", priority, 20))
    getattr(board, command[0])(command[1], 30, as_of_t=10)
    assert standing(board, 30).sounding == priority


def test_a_storm_keeps_the_first_and_the_latest_of_each_kind():
    bench = Bench()
    bench.step("asystole")
    for _ in range(30):
        bench.step("extreme_tachycardia")
        latched = bench.step()[-1].latched
    numbers = [int(each.episode.rpartition("-")[2]) for each in latched]
    assert numbers == [1, 1, *range(22, 31)]


@pytest.mark.parametrize(("silenced_until_t", "sounding"), [(None, "high"), (9.0, None)])
def test_an_active_from_an_older_device_sounds_as_it_did(silenced_until_t, sounding):
    fields = origin().header(1) | {"alerts": [alert("e")], "silenced_until_t": silenced_until_t}
    assert Active.model_validate(fields).sounding == sounding


STEP_S = 10
KINDS = ["asystole", "ventricular_fibrillation", "ventricular_tachycardia", "pause", "pcg_noisy"]


class Monitor:
    """The real board, engine, outbox, patient and handover, with the invariants checked."""

    def __init__(self, folder):
        self.state, self.met, self.alerts = StateDir(folder), set(), []
        self.patient, self.runs, self.quiet_s, self.unsilenced_s = 1, 0, 0, 0
        self.on_screen, self.seen = {}, set()
        self.start()

    def start(self):
        self.runs, self.t = self.runs + 1, 0
        roll, notice = self.state.register.read()
        patient = for_next_run(roll.present, self.state, Limits())
        self.file = PatientFile(self.state.register, roll.with_present(patient), notice, None)
        run = Origin("bed-1", f"run{self.runs}", lambda t: None, patient.number)
        self.outbox, self.board = Outbox(self.state.outbox), AlarmBoard(run)
        self.engine = AlarmEngine(self.board, [Switched(REAL[kind], self.met) for kind in KINDS])
        self.tell(take_over(self.outbox, patient, self.board, run.header(0)))

    def stop(self):
        self.file.close()
        self.outbox.close()

    def conditions(self, kinds):
        self.met.clear()
        self.met.update(kinds)
        self.wait(STEP_S)

    def wait(self, seconds):
        for _ in range(seconds // STEP_S):
            is_unheard = self.active.sounding != "high" and any(
                each.priority == "high" for each in self.active.alerts
            )
            self.quiet_s = is_unheard * (self.quiet_s + STEP_S)
            is_unsilenced = is_unheard and self.active.silenced_until_t is None
            self.unsilenced_s = is_unsilenced * (self.unsilenced_s + STEP_S)
            assert self.quiet_s <= LONGEST_SILENCE_S and self.unsilenced_s <= REMINDER_S
            self.t += STEP_S
            self.engine.push(Tick(self.t, None, None))
            self.tell()
            if any(REAL[kind].priority == "high" for kind in self.met):
                assert self.active.alerts[0].priority == "high"

    def acknowledge(self, place):
        episodes = list(self.on_screen)
        episode = episodes[place % len(episodes)] if episodes and place is not None else None
        self.seen.update([episode] if episode else episodes)
        self.board.acknowledge(episode, self.t)
        self.tell()

    def silence(self, seconds):
        self.board.silence(seconds, self.t)
        self.tell()

    def restart(self, _):
        self.stop()
        self.start()

    def new_patient(self, is_running):
        self.seen.update(self.on_screen)
        if is_running:
            assert self.file.admit(next_roll(self.file.roll, NewPatient()))
            self.board.clear_all(self.t, NEW_PATIENT)
            self.tell()
        self.stop()
        if not is_running:
            self.state.requests.make(NewPatient())
            obey_request(self.state, self.state.register.read()[0])
        self.patient += 1
        self.start()
        assert not self.on_screen

    def tell(self, first=()):
        news = [*first, *self.board.take_news(self.t)]
        for message in news:
            assert message.patient == self.patient
            self.file.on_message(message)
            if isinstance(message, Alert):
                self.outbox.put(message)
            else:
                self.look_at(message, [each for each in news[:-1] if each.state == "raised"])
        self.outbox.remove(letters := self.outbox.oldest(1000))
        self.alerts += [Alert.model_validate_json(letter.payload) for letter in letters]

    def look_at(self, active, raised):
        shown = {each.episode: each for each in (*active.alerts, *active.latched)}
        assert all(each.patient == self.patient for each in shown.values())
        latched = Counter(each.kind for each in active.latched)
        for episode, gone in self.on_screen.items():
            if episode not in shown and gone.priority == "high":
                assert episode in self.seen or latched[gone.kind] == MOST_LATCHED_OF_A_KIND
        for new in raised:
            assert PRIORITIES.index(active.sounding) <= PRIORITIES.index(new.priority)
        if active.latched and active.silenced_until_t is None:
            assert active.sounding == "high"
        if active.sounding == "high":
            self.quiet_s = self.unsilenced_s = 0
        # What sounds again has not been seen since.
        self.seen -= {each.episode for each in active.alerts if each.state == "raised"}
        self.active, self.on_screen = active, shown


STEPS = st.one_of(
    st.tuples(st.just("conditions"), st.sets(st.sampled_from(KINDS), max_size=3)),
    st.tuples(st.just("wait"), st.sampled_from([10, 110, 120, 300, 590, 700])),
    st.tuples(st.just("acknowledge"), st.none() | st.integers(0, 5)),
    st.tuples(st.just("silence"), st.sampled_from([0, 30, 120, 600, 600])),
    st.tuples(st.sampled_from(["restart", "restart", "new_patient"]), st.booleans()),
)


@settings(max_examples=300)
@given(st.lists(STEPS, min_size=15, max_size=40))
def test_no_sequence_keeps_a_high_alarm_unheard_unseen_or_uncleared(steps):
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr("os.fsync", lambda _: None)
        monitor = Monitor(Path(folder))
        for name, argument in (*steps, ("new_patient", False)):
            getattr(monitor, name)(argument)
        monitor.stop()
    episodes = {}
    for each in monitor.alerts:
        episodes.setdefault(each.episode, []).append(each)
    for alerts in episodes.values():
        states = [each.state for each in alerts]
        assert states in (["raised", "cleared"], ["raised", "acknowledged", "cleared"])
        assert len({each.patient for each in alerts}) == 1
