"""Plays a case through the monitor's own pipeline, commands and handover, on signal time alone."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterator

from device.alarms.faults import EcgSensorFault, MicrophoneFault
from device.alarms.rule import NEW_PATIENT
from device.config import Config
from device.messages import Active, Alert, Message
from device.origin import Origin
from device.outbox.outbox import Outbox
from device.patient import Patient
from device.pipeline import Pipeline
from device.running.desk import Desk
from device.running.handover import take_over
from device.running.patient_control import PatientControl
from device.screening.panel import Panel
from device.screening.worker import InlineScreener
from device.sink import Sink
from device.storage.patient_file import PatientFile
from device.storage.register import Roll
from device.verify.faults import chunks_between
from device.verify.plan import Case
from device.verify.played import Played
from drivers.recording import BeatSeries, Recording
from dsp.errors import InputError, reraise
from dsp.tick import Tick
from models.live.beat_series import ticks_of_beats
from models.live.stage import LiveStage


class Player(Sink):
    """As a sink, it keeps what a state directory would."""

    def __init__(
        self,
        recording: Recording | BeatSeries,
        case: Case,
        config: Config,
        tell: Callable[[float], None],
    ) -> None:
        """`tell` is given the time that it has reached."""
        self._recording, self._config, self._tell = recording, config, tell
        methods = config.screening.methods if case.may_ask_for_screening else ()
        self._panel = Panel(
            methods, [name for name, is_on in config.screening.alerts.items() if is_on]
        )
        steps = sorted(case.at, key=lambda step: step.t_s)
        self._commands = deque((step.t_s, step.command) for step in steps if step.command)
        self._restarts = deque(step for step in steps if step.fault == "restart")
        self._played, self._outbox, self._patient = Played(), Outbox(None), Patient(number=1)
        self._latched: list[Alert] = []
        self._stage: LiveStage | None = None

    def on_message(self, message: Message) -> None:
        if isinstance(message, Alert):
            self._outbox.put(message)
        elif isinstance(message, Active):
            self._latched = message.latched

    def play(self) -> Played:
        played, count = self._played, 0
        while True:
            restart, count = self._restarts[0] if self._restarts else None, count + 1
            has_admitted = self._run(f"run{count}", restart.t_s if restart else math.inf)
            if has_admitted:
                played.offset_s, self._stage = played.duration_s, None
            elif restart:
                played.offset_s = self._restarts.popleft().t_s + restart.for_s
                played.stops.append((restart.t_s, played.offset_s))
                played.note_sound(restart.t_s, None)
            else:
                played.problems += [
                    (t, f"the record ends before the command at {t:g} s") for t, _ in self._commands
                ]
                return played

    def _run(self, run_id: str, until_s: float) -> bool:
        """Return whether it ended with an admission."""
        config, played, recording = self._config, self._played, self._recording
        origin = Origin(config.device_id or "verify", run_id, lambda _: None, self._patient.number)
        is_series = isinstance(recording, BeatSeries)
        pipeline = Pipeline(
            config,
            origin,
            InlineScreener(self._panel),
            [self, played],
            [EcgSensorFault(config.limits), MicrophoneFault(config.limits)],
            is_monitor=True,
            has_samples=not is_series,
            has_labels=not isinstance(recording, BeatSeries) or bool(recording.labels),
        )
        ticks = self._ticks(until_s)
        patient = self._patient.replaced(latched=tuple(self._latched))
        with contextlib.closing(PatientFile(None, Roll(present=patient), None, None)) as file:
            control = PatientControl(pipeline, origin, config.limits, file, [])
            ecg = self._stage and self._stage.ecg_stage
            desk = Desk(pipeline, origin, control, file, ecg.relearn if ecg else None, False)
            for cleared in take_over(self._outbox, patient, pipeline.board, origin.header(0.0)):
                pipeline.send(cleared)
            control.apply()
            pipeline.send_alarm_news()
            for tick in ticks:
                pipeline.push(tick)
                played.duration_s = round(played.offset_s + tick.t, 3)
                self._tell(played.duration_s)
                if self._obey_what_is_due(desk):
                    pipeline.board.clear_all(pipeline.t, NEW_PATIENT)
                    pipeline.send_alarm_news()
                    break
            self._patient = file.patient
        return desk.has_admitted

    def _ticks(self, until_s: float) -> Iterator[Tick]:
        recording = self._recording
        if isinstance(recording, BeatSeries):
            return ticks_of_beats(
                recording.times_s, recording.after_gaps_s, recording.labels, recording.flutter_s
            )
        ecg = self._stage and self._stage.ecg_stage
        self._stage = LiveStage(recording.rates, reraise, ecg.remembered() if ecg else None)
        return self._stage.play(chunks_between(recording, self._played.offset_s, until_s))

    def _obey_what_is_due(self, desk: Desk) -> bool:
        while self._commands and self._commands[0][0] <= self._played.duration_s:
            t, command = self._commands.popleft()
            try:
                desk.obey(command, math.inf)
            except InputError as error:
                self._played.problems.append(
                    (t, f"{command.action} at {t:g} s was refused: {error}")
                )
            if desk.has_admitted:
                return True
        return False
