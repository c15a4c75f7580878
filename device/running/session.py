"""One patient's monitoring: wires a source to the pipeline and its sinks, and drives them."""

import contextlib
import json
import logging
import secrets
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Literal, NamedTuple

from device.alarms.faults import (
    EcgSensorFault,
    LinkFault,
    MicrophoneFault,
    OutputFault,
    Probe,
    StorageFault,
    WorkerFault,
)
from device.alarms.rule import NEW_PATIENT, Rule
from device.clock import recorded_clock, wall_clock
from device.commands import Submit
from device.config import Config
from device.heap import trim_heap
from device.messages import Listen, Status
from device.mqtt.publisher import Publisher
from device.origin import Origin
from device.outbox import outbox_writer
from device.outbox.letters import Letter
from device.outbox.outbox import Outbox
from device.patient import Patient
from device.pipeline import Pipeline
from device.recorder.layout import patient_folder
from device.recorder.recorder import Recorder
from device.recorder.witness import RunSource, Witness
from device.running.command_queue import CommandQueue
from device.running.containment import Failures, Guarded
from device.running.desk import Desk
from device.running.handover import for_next_run, take_over
from device.running.health import HealthWatch
from device.running.patient_control import PatientControl
from device.screening.panel import Panel
from device.screening.worker import InlineScreener, Screener, WorkerScreener
from device.sink import Sink
from device.storage import patient_file
from device.storage.reference_file import ReferenceFile
from device.storage.register import Roll
from device.storage.state_dir import StateDir
from device.visit.store import VisitStore
from drivers.acquisition import Acquisition
from drivers.ring import Ring
from drivers.source import Source
from models.live.stage import LiveStage

log = logging.getLogger(__name__)

SCREENING_POLL_S = 0.004  # While a replay waits for its screening to catch up.
FIRST_CONNECTION_WAIT_S = 2.0  # So that a fast replay does not end before the broker has answered.
REPLAY_BACKLOG = 8  # Windows waiting for screening, at which a replay pauses rather than drop one.
REFERENCE_EVERY_S = 120.0
FIRST_TRIM_S, TRIM_EVERY_S = 20.0, 600.0  # The first comes once every model is loaded.


@dataclass(frozen=True)
class Plan:
    """What a command wants monitored, and who is told."""

    config: Config
    device_id: str
    source: Source
    outputs: Callable[[Submit], Iterable[Sink]]  # Called after the workers have been forked.
    flat_out: bool = False  # Nobody is waiting in real time, so any stage may hold up the rest.
    start_time: datetime | None = None  # Of a recording that states one.
    board_rules: Callable[[], Iterable[Rule]] = tuple  # Faults that only a real board can have.
    is_simulated: bool = False
    battery_percent: Callable[[], int | None] = lambda: None


class Inheritance(NamedTuple):
    """What a session begins with."""

    roll: Roll
    notice: str | None = None  # Of damage that the roll was spared.
    unsaved: Sequence[Letter] = ()  # What the last session could neither send nor store.
    follows_another: bool = False  # Patient, in this process.


class Session:
    """Everything that it opens is closed by `resources`, in reverse order."""

    def __init__(
        self,
        plan: Plan,
        state: StateDir | None,
        resources: contextlib.ExitStack,
        inherited: Inheritance | None = None,
    ) -> None:
        """By default it goes on with the stored patient."""
        config = plan.config
        if inherited is None:
            inherited = Inheritance(*state.register.read() if state else (Roll(present=Patient()),))
        patient = for_next_run(inherited.roll.present, state, config.limits)
        patient = patient.replaced(is_simulated=plan.is_simulated)
        self._plan, self._state = plan, state
        self._commands = CommandQueue()
        self._failures, sound_failures = Failures(), Failures()
        self._restarts = {"acquisition": 0, "screening": 0}
        self._screener = self._start_screener(resources)
        self._acquisition = resources.enter_context(contextlib.closing(Acquisition(plan.source)))

        feed = self._acquisition.feed
        clock = recorded_clock(plan.start_time) if plan.start_time else wall_clock(feed.start_s)
        self._origin = Origin(plan.device_id, secrets.token_hex(6), clock, patient.number)
        self._outbox = Outbox(state.outbox if state else None, inherited.unsaved)
        self._file = patient_file.PatientFile(
            state.register if state else None,
            inherited.roll.with_present(patient),
            inherited.notice,
            patient_file.LIVE_PATIENCE_S if plan.source.live else None,
        )
        self._publisher: Publisher | None = None
        self._stores: list[Sink] = []
        self._reference_file: ReferenceFile | None = None
        self._reference_due_t = 0.0
        self._earlier_listens: list[Listen] = []
        self._sinks = sinks = self._open_sinks(state, resources)
        remembered = self._reference_file.stored if self._reference_file else None
        self._stage = LiveStage(plan.source.rates, sound_failures.note, remembered)
        resources.callback(self._keep_reference)
        outputs = [sink for sink in sinks if sink not in self._stores]
        faults: list[Rule] = [
            EcgSensorFault(config.limits, _fault_note(feed.ecg)),
            MicrophoneFault(
                config.limits, lambda: sound_failures.take() or _fault_note(feed.pcg)()
            ),
            StorageFault(config.limits, _first_fault(self._stores)),
            OutputFault(config.limits, _first_fault(outputs)),
            WorkerFault(config.limits, self._worker_fault),
            *plan.board_rules(),
        ]
        if self._publisher:
            faults.append(LinkFault(config.limits, self._publisher.trouble))
        self._pipeline = Pipeline(
            config,
            self._origin,
            self._screener,
            sinks,
            faults,
            self._failures.note,
            is_monitor=True,
        )
        self._control = PatientControl(
            self._pipeline, self._origin, config.limits, self._file, sinks
        )
        relearn = self._relearn if self._stage.ecg_stage else None
        self.desk = Desk(
            self._pipeline,
            self._origin,
            self._control,
            self._file,
            relearn,
            inherited.follows_another,
        )
        resources.callback(self._send_status, "offline")
        resources.callback(self._pipeline.finish_minute)
        resources.callback(self._commands.close)

    @property
    def inheritance(self) -> Inheritance:
        """For the next session, once this one is closed."""
        return Inheritance(self._file.roll, None, self._outbox.unsaved, follows_another=True)

    def run(self, interrupted: Callable[[], bool]) -> bool:
        """Monitor until the signal ends, which returns True, or until `interrupted` says so."""
        self._announce()
        trim_due_t = FIRST_TRIM_S
        while not interrupted():
            self.desk.take(self._commands, self._state.requests if self._state else None)
            if self.desk.has_admitted:
                return False
            self._pipeline.send_findings()
            if not self._plan.source.live and self._screener.backlog >= REPLAY_BACKLOG:
                time.sleep(SCREENING_POLL_S)
                continue
            self._acquisition.wait(*self._stage.samples_needed)
            chunk = self._acquisition.read()
            for tick in self._stage.finish() if chunk is None else self._stage.push(chunk):
                self._commands.note_reached(tick.t)
                self._pipeline.push(tick)
                if health := self._health.due(tick.t):
                    self._pipeline.send(health)
            if self._pipeline.t >= trim_due_t:
                trim_due_t = self._pipeline.t + TRIM_EVERY_S
                trim_heap()
            if self._pipeline.t >= self._reference_due_t:
                self._keep_reference()
            if chunk is None:
                return self._finish_screening(interrupted)
        return False

    def hand_over(self) -> None:
        self._pipeline.board.clear_all(self._pipeline.t, NEW_PATIENT)
        self._pipeline.send_alarm_news()

    def _relearn(self, t: float) -> None:
        assert self._stage.ecg_stage
        self._stage.ecg_stage.relearn(t)
        self._reference_due_t = t

    def _keep_reference(self) -> None:
        """At once when there is a new one, and then seldom, which spares the card."""
        stage, file = self._stage.ecg_stage, self._reference_file
        if stage and file and (remembered := stage.remembered()):
            file.keep(remembered)
            self._reference_due_t = self._pipeline.t + REFERENCE_EVERY_S

    def _start_screener(self, resources: contextlib.ExitStack) -> Screener:
        settings = self._plan.config.screening
        panel = Panel(settings.methods, [name for name, is_on in settings.alerts.items() if is_on])
        if self._plan.flat_out:
            return InlineScreener(panel)
        return resources.enter_context(contextlib.closing(WorkerScreener(panel)))

    def _open_sinks(self, state: StateDir | None, resources: contextlib.ExitStack) -> list[Sink]:
        config, submit = self._plan.config, self._commands.submit
        sinks: list[Sink] = []

        def add(sink: Sink) -> Sink:
            sinks.append(guarded := Guarded(sink))
            resources.callback(guarded.close)
            return guarded

        patient, is_live = self._file.patient, self._plan.source.live
        self._stores.append(add(self._file))
        if state or config.mqtt.broker:
            patience_s = outbox_writer.LIVE_PATIENCE_S if is_live else None
            writer = outbox_writer.OutboxWriter(self._outbox, bool(config.mqtt.broker), patience_s)
            self._stores.append(add(writer))
        if state and config.recorder.enabled:  # It outlasts the publisher, whose work it notes.
            recorder = Recorder(
                state.recordings, config.recorder, self._plan.flat_out, patient.number, patient.runs
            )
            recorder.witness.begin(self._kind_of_source(), bool(config.mqtt.broker), sinks)
            self._outbox.on_delivered = partial(_note_delivery, recorder.witness, patient.number)
            self._file.is_recorded = recorder.has_stored
            self._stores.append(add(recorder))
        if config.mqtt.broker:
            self._publisher = Publisher(config.mqtt, self._origin, self._outbox, submit)
            self._publisher.hurries_at_the_end = not is_live
            add(self._publisher)
        if state:
            folder = patient_folder(state.recordings, patient.number)
            age = patient.limits(config.limits).preset
            keeps_sound = config.recorder.enabled and config.recorder.sound is not False
            visit = VisitStore(folder, keeps_sound, age, patient.has_listens_of_any_age)
            self._earlier_listens = visit.earlier
            self._stores.append(add(visit))
            self._reference_file = ReferenceFile(folder)
            self._stores.append(add(self._reference_file))
        self._health = HealthWatch(
            self._origin,
            config.state_dir,
            lambda: self._outbox.backlog if config.mqtt.broker else 0,
            self._plan.battery_percent,
            config.limits.is_worn,
        )
        self._stores.append(add(self._health))
        for sink in self._plan.outputs(submit):
            add(sink)
        return sinks

    def _kind_of_source(self) -> RunSource:
        if self._plan.is_simulated:
            return "simulator"
        return "sensors" if self._plan.source.live else "replay"

    def _announce(self) -> None:
        self._send_status("online")
        self._commands.note_reached(0.0)
        board, header = self._pipeline.board, self._origin.header(0.0)
        for cleared in take_over(self._outbox, self._file.patient, board, header):
            self._pipeline.send(cleared)
        self._pipeline.send_alarm_news()
        if self._outbox.latched() and self._file.change(self._file.patient):
            self._outbox.forget_latched()
        self._control.apply()
        self.desk.tell_of_admission()
        if self._earlier_listens:
            self._pipeline.resume_visit(self._earlier_listens)
        if self._publisher:
            self._publisher.connect(0.0 if self._plan.source.live else FIRST_CONNECTION_WAIT_S)

    def _finish_screening(self, interrupted: Callable[[], bool]) -> bool:
        while self._screener.backlog and not interrupted():
            time.sleep(SCREENING_POLL_S)
            self._pipeline.send_findings()
        return not self._screener.backlog

    def _send_status(self, state: Literal["online", "offline"]) -> None:
        self._pipeline.send(Status(**self._origin.header(self._pipeline.t), state=state))

    def _worker_fault(self) -> str | None:
        now = {"acquisition": self._acquisition.restarts, "screening": self._screener.restarts}
        before, self._restarts = self._restarts, now
        restarted = [name for name in now if now[name] != before[name]]
        if restarted:
            return f"The {restarted[0]} process failed and was restarted"
        return self._failures.take()


def _note_delivery(witness: Witness, patient: int | None, letter: Letter) -> None:
    """The outbox may still hold an earlier patient's."""
    is_raise = letter.id.endswith("-raised")
    if letter.episode and is_raise and json.loads(letter.payload).get("patient") == patient:
        witness.note_delivery(letter.episode)


def _fault_note(ring: Ring | None) -> Probe:
    return lambda: ring.fault.text if ring else None


def _first_fault(sinks: Sequence[Sink]) -> Probe:
    return lambda: next(filter(None, (sink.fault for sink in sinks)), None)
