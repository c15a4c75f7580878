"""From a tick to everything that the monitor says. Live, replay and analyze all come through here.

tick --> rhythm -+-> rules -------------------------------+-> board --> alert, active -+
                 +-> schedules --> screener --> referrals +-----------> finding -------+-> sinks
                 |                          +-> listens --------------> visit ---------+
                 +-> vitals, trends, strips, the rhythm's finding ---------------------+
"""

import math
from collections.abc import Collection, Sequence

from device.alarms.board import AlarmBoard
from device.alarms.engine import AlarmEngine, signal_rules
from device.alarms.limits import Limits
from device.alarms.rule import Rule
from device.commands import Acknowledge, Command, Mark, Relearn, Screen, Silence
from device.config import Config
from device.messages import Alert, Listen, Message
from device.origin import Origin
from device.reporters.alarm_strips import AlarmStrips
from device.reporters.minutes import Minutes
from device.reporters.rhythm_findings import RhythmFindings
from device.reporters.vitals import VitalsReporter
from device.screening.referrals import Referrals
from device.screening.stage import Screening
from device.screening.worker import Screener
from device.sink import Sink
from device.visit.follower import VisitFollower
from dsp.errors import OnFailure, reraise
from dsp.tick import Tick
from models.live.breathing import BreathingFollower
from models.rhythm.follower import RhythmFollower
from models.rhythm.stated_fibrillation import StatedFibrillation
from models.screening.beat_schedule import KEPT_BEATS

# Beat times alone have no quality, no sound and no breathing, and may have no labels.
NEED_LABELS = (
    "ventricular_fibrillation",
    "ventricular_tachycardia",
    "ventricular_run",
    "frequent_pvcs",
)
NEED_SAMPLES = (
    "long_qt",
    "lead_off",
    "ecg_noisy",
    "sensor_fault",
    "pcg_noisy",
    "sound_lost",
    "apnea",
    "rhythm_lost",
)


class Pipeline:
    def __init__(
        self,
        config: Config,
        origin: Origin,
        screener: Screener,
        sinks: Sequence[Sink],
        fault_rules: Sequence[Rule],
        on_failure: OnFailure = reraise,
        is_monitor: bool = False,
        has_samples: bool = True,
        has_labels: bool = False,
        atria: StatedFibrillation | None = None,
        has_audience: bool = True,
    ) -> None:
        """A monitor runs the research methods less often than an analysis, and drops beats.

        With no audience, the sinks get no vitals and no strips, and `active` only as it changes.
        """
        self.t = 0.0
        self.board = AlarmBoard(origin, sounds_low=not config.limits.is_worn)
        self._configured = config.limits
        kept_beats = KEPT_BEATS if is_monitor else math.inf
        self._rhythm = RhythmFollower(on_failure, config.limits.pace, kept_beats, atria)
        self.beats = self._rhythm.beats
        self._breathing = BreathingFollower(on_failure)
        self._rhythm_findings = RhythmFindings(origin)
        rules = [*signal_rules(config.limits), *fault_rules]
        blind = () if has_samples else NEED_SAMPLES + NEED_LABELS * (not has_labels)
        rules = [rule for rule in rules if rule.kind not in blind]
        self._alarms = AlarmEngine(self.board, rules, on_failure)
        self._vitals = VitalsReporter(origin)
        self._strips = AlarmStrips()
        self._minutes = Minutes(origin) if is_monitor else None
        self._referrals = Referrals(origin, self.board, config.screening.alerts)
        self._screening = Screening(
            config.screening, screener, self._referrals, on_failure, is_monitor
        )
        self._screening.age = config.limits.preset
        self._visit = VisitFollower(origin)
        self._on_failure = on_failure
        self._sinks, self._has_audience = sinks, has_audience
        self._off: Collection[str] = ()

    def configure(self, limits: Limits, off: Collection[str]) -> None:
        """`limits.preset` is the one age: of the limits, the rhythm's range and the screening."""
        self._screening.age, self._off = limits.preset, off
        self._alarms.configure(limits, off)
        self._rhythm.configure(limits.pace)
        self._referrals.switch("screening" in off, self.t)

    def push(self, tick: Tick) -> None:
        self.t = tick.t
        tick.rhythm = self._rhythm.push(tick)
        tick.breathing = self._breathing.push(tick)
        for sink in self._sinks:
            sink.on_tick(tick)
        self._alarms.push(tick)
        if self._has_audience:
            self._strips.push(tick)
            self.board.repeat_if_due(tick.t)
        self.send_alarm_news()
        if self._has_audience and (vitals := self._vitals.push(tick)):
            self.send(vitals)
            is_emergency = bool(tick.rhythm and tick.rhythm.heart.is_seen)
            if self._minutes and (minute := self._minutes.push(vitals, is_emergency)):
                self.send(minute)
        if finding := self._rhythm_findings.push(tick):
            self._screening.put_in_line(finding)
        for window in (windows := self._screening.push(tick)):
            for sink in self._sinks:
                sink.on_window(window)
        if windows or finding:
            self.send_findings()

    def awaits_time(self) -> bool:
        """Whether a tick that brings no news could change what it says."""
        return (
            self._has_audience
            or self._alarms.awaits_time
            or self._screening.awaits_time
            or self._rhythm_findings.awaits_time
        )

    def obey(self, command: Command, as_of_t: float = math.inf) -> list[Alert]:
        """Return what it acknowledged. The signal had come to `as_of_t` when it was given."""
        covered = []
        match command:
            case Acknowledge():
                covered = self.board.acknowledge(command.episode, self.t, as_of_t)
            case Silence():
                self.board.silence(command.duration_s, self.t, as_of_t)
            case Mark():
                t = max(0.0, min(self.t, as_of_t) - command.ago_s)
                self._rhythm.mark(t, command.text)
                if self._minutes:
                    self.send(self._minutes.mark(t, command.text))
            case Relearn():  # The ECG stage does the relearning. This only tells of it.
                self._rhythm.note_relearning(self.t)
            case Screen():
                if command.age and command.age != self._screening.age:
                    self.configure(self._configured.usual_for(command.age), self._off)
                self._screening.request(command.spot)
                if command.spot:
                    self._alarms.note_visit(self.t)
        self.send_alarm_news()
        return covered

    def finish_minute(self) -> None:
        if self._minutes and (minute := self._minutes.finish()):
            self.send(minute)

    def send_findings(self) -> None:
        for finding in self._screening.findings():
            self._visit.note(finding)
            self.send(finding)
            self.send_alarm_news()
        for window, spot in self._screening.listened():
            try:
                visit = self._visit.add(window, spot, self._screening.age)
            except Exception as error:
                self._on_failure("visit", error)
            else:
                self.send(visit)

    def resume_visit(self, listens: Sequence[Listen]) -> None:
        self.send(self._visit.resume(listens, self.t))

    def judge_visit_again(self) -> None:
        if visit := self._visit.judged_as(self._screening.age, self.t):
            self.send(visit)

    def send_alarm_news(self) -> None:
        if not (news := self.board.take_news(self.t)):
            return
        for message in news:
            self.send(message)
        for message in news:
            if isinstance(message, Alert) and (strip := self._strips.behind(message)):
                self.send(strip)

    def send(self, message: Message) -> None:
        for sink in self._sinks:
            sink.on_message(message)
