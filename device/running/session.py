"""One patient's monitoring: wires a source to the pipeline and its sinks, and drives them."""

import contextlib
import logging
import secrets
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from device.alarms.faults import (
    EcgSensorFault,
    LinkFault,
    MicrophoneFault,
    OutputFault,
    Probe,
    StorageFault,
    WorkerFault,
)
from device.alarms.rule import Rule
from device.bed_settings import BedSettings
from device.clock import recorded_clock, wall_clock
from device.commands import Command, Mark, NewPatient, Relearn, SetLimits, Submit
from device.config import Config
from device.messages import Listen, Status
from device.mqtt.publisher import Publisher
from device.origin import Origin
from device.outbox.letters import Letter
from device.outbox.outbox import Outbox
from device.outbox.outbox_writer import LIVE_PATIENCE_S, OutboxWriter
from device.pipeline import Pipeline
from device.recorder.layout import patient_folder
from device.recorder.recorder import Recorder
from device.running.bed_control import BedControl
from device.running.command_queue import CommandQueue
from device.running.containment import Failures, Guarded
from device.running.handover import take_over
from device.screening.panel import Panel
from device.screening.worker import InlineScreener, Screener, WorkerScreener
from device.sink import Sink
from device.storage.reference_file import ReferenceFile
from device.storage.settings_file import SettingsFile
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
HANDOVER_WAIT_S = 0.5  # For the broker, between two patients: nobody is monitored meanwhile.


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


class Session:
    """Everything that it opens is closed by `resources`, in reverse order."""

    def __init__(
        self,
        plan: Plan,
        state: StateDir | None,
        resources: contextlib.ExitStack,
        patient: int | None = None,
        unsaved: Sequence[Letter] = (),
        admission: NewPatient | None = None,
    ) -> None:
        """`unsaved` is what the last session could neither send nor store.

        With an `admission`, this session takes over from another patient's.
        """
        config = plan.config
        self.next_admission: NewPatient | None = None
        self._has_taken_over = admission is not None
        self._plan = plan
        self._patient = patient or (state.patient if state else None)
        self._commands = CommandQueue()
        self._failures, sound_failures = Failures(), Failures()
        self._restarts = {"acquisition": 0, "screening": 0}
        self._screener = self._start_screener(resources)
        self._acquisition = resources.enter_context(contextlib.closing(Acquisition(plan.source)))

        feed = self._acquisition.feed
        clock = recorded_clock(plan.start_time) if plan.start_time else wall_clock(feed.start_s)
        self._origin = Origin(plan.device_id, secrets.token_hex(6), clock, self._patient)
        self._outbox = Outbox(state.outbox if state else None, unsaved)
        self._is_first_run = bool(state and state.has_just_changed_patient)
        self._publisher: Publisher | None = None
        self._stores: list[Sink] = []
        self._settings_file: SettingsFile | None = None
        self._reference_file: ReferenceFile | None = None
        self._reference_due_t = 0.0
        self._earlier_listens: list[Listen] = []
        sinks = self._open_sinks(state, resources)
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
        self._bed = self._take_control(admission, next(filter(None, (s.url for s in sinks)), None))
        resources.callback(self._send_status, "offline")

    @property
    def unsaved(self) -> list[Letter]:
        return self._outbox.unsaved

    def run(self, interrupted: Callable[[], bool]) -> bool:
        """Monitor until the signal ends, which returns True, or until `interrupted` says so."""
        self._announce()
        while not interrupted():
            for command, as_of_t in self._commands.take():
                self._obey(command, as_of_t)
            if self.next_admission:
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
            if self._pipeline.t >= self._reference_due_t:
                self._keep_reference()
            if chunk is None:
                return self._finish_screening(interrupted)
        return False

    def end_episodes(self, reason: str) -> None:
        self._pipeline.board.clear_all(self._pipeline.t, reason)
        self._pipeline.send_alarm_news()
        if self._publisher:
            self._publisher.flush_wait_s = HANDOVER_WAIT_S

    def _obey(self, command: Command, as_of_t: float) -> None:
        is_for_the_last = self.next_admission or (self._has_taken_over and as_of_t < 0)
        if is_for_the_last and isinstance(command, NewPatient | SetLimits | Mark | Relearn):
            log.warning("ignored a command: it was given before this patient was admitted")
        elif isinstance(command, NewPatient):
            self.next_admission = command
        elif isinstance(command, SetLimits):
            self._bed.obey(command)
        elif isinstance(command, Relearn):
            self._relearn(command, as_of_t)
        else:
            self._pipeline.obey(command, as_of_t)

    def _relearn(self, command: Relearn, as_of_t: float) -> None:
        if self._pipeline.board.has_high_news_since(as_of_t):
            log.warning("ignored a command: a high alarm has come since relearning was asked for")
        elif self._stage.ecg_stage:
            log.info("relearning the patient's beats")
            self._stage.ecg_stage.relearn(self._pipeline.t)
            self._pipeline.obey(command, as_of_t)
            self._reference_due_t = self._pipeline.t

    def _keep_reference(self) -> None:
        """At once when there is a new one, and then seldom, which spares the card."""
        stage, file = self._stage.ecg_stage, self._reference_file
        if stage and file and (remembered := stage.remembered()):
            file.keep(remembered)
            self._reference_due_t = self._pipeline.t + REFERENCE_EVERY_S

    def _take_control(self, admission: NewPatient | None, page_url: str | None) -> BedControl:
        file, limits = self._settings_file, self._plan.config.limits
        keep = file.keep if file else lambda _: None
        if admission:
            keep(settings := BedSettings.admitted(admission, self._patient))
        else:
            settings = file.stored if file else BedSettings()
        return BedControl(self._pipeline, self._origin, limits, settings, keep, page_url)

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

        if state or config.mqtt.broker:
            patience_s = LIVE_PATIENCE_S if self._plan.source.live else None
            writer = OutboxWriter(self._outbox, config.mqtt.broker is not None, patience_s)
            self._stores.append(add(writer))
        if config.mqtt.broker:
            self._publisher = Publisher(config.mqtt, self._origin, self._outbox, submit)
            self._publisher.hurries_at_the_end = not self._plan.source.live
            add(self._publisher)
        if state and config.recorder.enabled:
            recorder = Recorder(
                state.recordings, config.recorder, self._plan.flat_out, self._patient
            )
            self._stores.append(add(recorder))
        if state:
            self._settings_file = SettingsFile(state.settings, self._patient, config.limits)
            self._stores.append(add(self._settings_file))
            patient = patient_folder(state.recordings, self._patient)
            visit = VisitStore(patient, keeps_sound=config.recorder.enabled)
            self._earlier_listens = visit.earlier
            self._stores.append(add(visit))
            self._reference_file = ReferenceFile(patient)
            self._stores.append(add(self._reference_file))
        for sink in self._plan.outputs(submit):
            add(sink)
        return sinks

    def _announce(self) -> None:
        self._send_status("online")
        self._commands.note_reached(0.0)
        header = self._origin.header(0.0)
        for cleared in take_over(self._outbox, self._pipeline.board, header, self._is_first_run):
            self._pipeline.send(cleared)
        self._pipeline.send_alarm_news()
        self._bed.apply()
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


def _fault_note(ring: Ring | None) -> Probe:
    return lambda: ring.fault.text if ring else None


def _first_fault(sinks: Sequence[Sink]) -> Probe:
    return lambda: next(filter(None, (sink.fault for sink in sinks)), None)
