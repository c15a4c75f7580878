"""One patient's monitoring: wires a source to the pipeline and its sinks, and drives them."""

import contextlib
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from device.alarms.board import follow_up
from device.alarms.faults import (
    EcgSensorFault,
    MicrophoneFault,
    OutputFault,
    Probe,
    StorageFault,
    WorkerFault,
)
from device.clock import recorded_clock, wall_clock
from device.commands import Command, Submit
from device.config import Config
from device.messages import Status
from device.mqtt.publisher import Publisher
from device.origin import Origin
from device.pipeline import Pipeline
from device.recorder.recorder import Recorder
from device.screening.panel import Panel
from device.screening.worker import InlineScreener, Screener, WorkerScreener
from device.sink import Sink
from device.storage.outbox import Outbox
from device.storage.outbox_writer import LIVE_PATIENCE_S, OutboxWriter
from device.storage.state_dir import StateDir
from drivers.acquisition import Acquisition
from drivers.ring import Ring
from drivers.source import Source
from models.live.stage import LiveStage

SCREENING_POLL_S = 0.004  # While a replay waits for its screening to catch up.
FIRST_CONNECTION_WAIT_S = 2.0  # So that a fast replay does not end before the broker has answered.
REPLAY_BACKLOG = 8  # Windows waiting for screening, at which a replay pauses rather than drop one.
HANDOVER_WAIT_S = 0.5  # For the broker, between two patients: nobody is monitored meanwhile.
MOST_WAITING_COMMANDS = 64


@dataclass(frozen=True)
class Plan:
    """What a command wants monitored, and who is told."""

    config: Config
    device_id: str
    source: Source
    outputs: Callable[[Submit], Iterable[Sink]]  # Called after the workers have been forked.
    flat_out: bool = False  # Nobody is waiting in real time, so any stage may hold up the rest.
    start_time: datetime | None = None  # Of a recording that states one.


class Session:
    """Everything that it opens is closed by `resources`, in reverse order."""

    def __init__(self, plan: Plan, state: StateDir | None, resources: contextlib.ExitStack) -> None:
        config = plan.config
        self._plan = plan
        self._commands: deque[Command] = deque(maxlen=MOST_WAITING_COMMANDS)
        self._restarts = {"acquisition": 0, "screening": 0}
        self._screener = self._start_screener(resources)
        self._acquisition = resources.enter_context(contextlib.closing(Acquisition(plan.source)))
        self._stage = LiveStage(plan.source.rates)

        feed = self._acquisition.feed
        clock = recorded_clock(plan.start_time) if plan.start_time else wall_clock(feed.start_s)
        self._origin = Origin(plan.device_id, secrets.token_hex(6), clock)
        self._outbox = Outbox(state.outbox if state else None)
        self._publisher: Publisher | None = None
        self._stores: list[Sink] = []
        sinks = self._open_sinks(state, resources)
        outputs = [sink for sink in sinks if sink not in self._stores]
        faults = [
            EcgSensorFault(config.limits, _fault_note(feed.ecg)),
            MicrophoneFault(config.limits, _fault_note(feed.pcg)),
            StorageFault(config.limits, _first_fault(self._stores)),
            OutputFault(config.limits, _first_fault(outputs)),
            WorkerFault(config.limits, self._worker_fault),
        ]
        self._pipeline = Pipeline(config, self._origin, self._screener, sinks, faults)
        resources.callback(self._send_status, "offline")

    def run(self, interrupted: Callable[[], bool]) -> bool:
        """Monitor until the signal ends, which returns True, or until `interrupted` says so."""
        self._announce()
        while not interrupted():
            while self._commands:
                self._pipeline.obey(self._commands.popleft())
            self._pipeline.send_findings()
            if not self._plan.source.live and self._screener.backlog >= REPLAY_BACKLOG:
                time.sleep(SCREENING_POLL_S)
                continue
            self._acquisition.wait(*self._stage.samples_needed)
            chunk = self._acquisition.read()
            for tick in self._stage.finish() if chunk is None else self._stage.push(chunk):
                self._pipeline.push(tick)
            if chunk is None:
                return self._finish_screening(interrupted)
        return False

    def end_episodes(self, reason: str) -> None:
        self._pipeline.board.clear_all(self._pipeline.t, reason)
        self._pipeline.send_alarm_news()
        if self._publisher:
            self._publisher.flush_wait_s = HANDOVER_WAIT_S

    def _start_screener(self, resources: contextlib.ExitStack) -> Screener:
        panel = Panel(self._plan.config.screening.methods)
        if self._plan.flat_out:
            return InlineScreener(panel)
        return resources.enter_context(contextlib.closing(WorkerScreener(panel)))

    def _open_sinks(self, state: StateDir | None, resources: contextlib.ExitStack) -> list[Sink]:
        config, submit = self._plan.config, self._commands.append
        sinks: list[Sink] = []

        def add(sink: Sink) -> None:
            sinks.append(sink)
            resources.callback(sink.close)

        if state or config.mqtt.broker:
            patience_s = LIVE_PATIENCE_S if self._plan.source.live else None
            writer = OutboxWriter(self._outbox, config.mqtt.broker is not None, patience_s)
            self._stores.append(writer)
            add(writer)
        if config.mqtt.broker:
            self._publisher = Publisher(config.mqtt, self._origin, self._outbox, submit)
            add(self._publisher)
        if state and config.recorder.enabled:
            recorder = Recorder(state.recordings, config.recorder, lossless=self._plan.flat_out)
            self._stores.append(recorder)
            add(recorder)
        for sink in self._plan.outputs(submit):
            add(sink)
        return sinks

    def _announce(self) -> None:
        self._send_status("online")
        # If such a condition still holds, its rule raises it again as a new episode.
        for alert in self._outbox.open_episodes():
            header = self._origin.header(0.0) | {"device": alert.device}
            self._pipeline.send(follow_up(alert, "cleared", header, ended_by="restart"))
        self._pipeline.send_alarm_news()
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
        return f"The {restarted[0]} process failed and was restarted" if restarted else None


def _fault_note(ring: Ring | None) -> Probe:
    return lambda: ring.fault.text if ring else None


def _first_fault(sinks: Sequence[Sink]) -> Probe:
    return lambda: next(filter(None, (sink.fault for sink in sinks)), None)
