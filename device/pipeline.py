"""From a tick to everything that the monitor says. Live, replay and analyze all come through here.

tick --> rhythm -+-> rules -------------------------------+-> board --> alert, active -+
                 +-> schedules --> screener --> referrals +-----------> finding -------+-> sinks
                 +-> vitals -----------------------------------------------------------+
"""

from collections.abc import Sequence

from device.alarms.board import AlarmBoard
from device.alarms.engine import AlarmEngine, signal_rules
from device.alarms.rule import Rule
from device.commands import Acknowledge, Command, Screen, Silence
from device.config import Config
from device.messages import Message
from device.origin import Origin
from device.screening.referrals import Referrals
from device.screening.worker import Screener
from device.sink import Sink
from device.vitals import VitalsReporter
from dsp.tick import Tick
from models.live.beat_windows import BeatSchedule
from models.live.signal_windows import SignalSchedule
from models.rhythm.follower import RhythmFollower


class Pipeline:
    def __init__(
        self,
        config: Config,
        origin: Origin,
        screener: Screener,
        sinks: Sequence[Sink],
        fault_rules: Sequence[Rule],
    ) -> None:
        self.t = 0.0
        self.board = AlarmBoard(origin)
        self._rhythm = RhythmFollower(config.limits.asystole_s)
        self._alarms = AlarmEngine(self.board, [*signal_rules(config.limits), *fault_rules])
        self._vitals = VitalsReporter(origin)
        self._signal_schedule = SignalSchedule(config.screening.interval_s, config.screening.spot)
        self._beat_schedule = BeatSchedule()
        self._screener = screener
        self._referrals = Referrals(origin, self.board, config.screening.alerts)
        self._sinks = sinks

    def push(self, tick: Tick) -> None:
        self.t = tick.t
        tick.rhythm = self._rhythm.push(tick)
        for sink in self._sinks:
            sink.on_tick(tick)
        self._alarms.push(tick)
        self.send_alarm_news()
        if vitals := self._vitals.push(tick):
            self.send(vitals)
        for window in self._signal_schedule.push(tick) + self._beat_schedule.push(tick):
            self._screener.submit(window)
            self.send_findings()

    def obey(self, command: Command) -> None:
        match command:
            case Acknowledge():
                self.board.acknowledge(command.episode, self.t)
            case Silence():
                self.board.silence(command.duration_s, self.t)
            case Screen():
                self._signal_schedule.request(command.spot)
        self.send_alarm_news()

    def send_findings(self) -> None:
        for judgement in self._screener.collect():
            self.send(self._referrals.push(judgement))
            self.send_alarm_news()

    def send_alarm_news(self) -> None:
        for message in self.board.take_news(self.t):
            self.send(message)

    def send(self, message: Message) -> None:
        for sink in self._sinks:
            sink.on_message(message)
