"""Screening as the pipeline sees it: ticks in, findings out, and no failure that stops alarms."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from device.messages import Finding
from device.screening.referrals import Referrals
from device.screening.settings import ScreeningSettings
from device.screening.worker import Screener
from dsp.errors import OnFailure
from dsp.tick import Tick
from models.method import Age, SignalWindow, Window
from models.screening.beat_schedule import BeatSchedule
from models.screening.signal_schedule import SignalSchedule

FIRST_MINUTE_S = 60.0


class Screening:
    def __init__(
        self,
        settings: ScreeningSettings,
        screener: Screener,
        referrals: Referrals,
        on_failure: OnFailure,
        is_monitor: bool = False,
    ) -> None:
        self._research_interval_s = settings.research_interval_s if is_monitor else 0.0
        self._research_due_t = 0.0
        self._settings = settings
        self.age: Age = "adult"
        self._screener = screener
        self._referrals = referrals
        self._on_failure = on_failure
        self._submitted = 0
        self._in_line: deque[tuple[int, Finding]] = deque()
        self._asked_spot: str | None = None
        self._listened: deque[tuple[int, SignalWindow, str]] = deque()
        self._start_schedules()

    @property
    def awaits_time(self) -> bool:
        return self._beat_schedule.awaits_time

    def put_in_line(self, finding: Finding) -> None:
        """It follows the windows that are being judged, so that no speed changes the order."""
        self._in_line.append((self._submitted, finding))

    def request(self, spot: str | None) -> None:
        self._signal_schedule.request(spot)
        self._research_due_t = 0.0
        self._asked_spot = spot

    def push(self, tick: Tick) -> list[Window]:
        """Return the windows that were handed in."""
        windows = []
        try:
            for cut in self._signal_schedule.push(tick) + self._beat_schedule.push(tick):
                self._screener.submit(window := self._prepared(cut, tick.t))
                windows.append(window)
                self._submitted += 1
                if self._asked_spot and isinstance(window, SignalWindow):
                    self._listened.append((self._submitted, window, self._asked_spot))
                    self._asked_spot = None
        except Exception as error:
            self._on_failure("screening", error)
            self._start_schedules()
        return windows

    def findings(self) -> Iterator[Finding]:
        yield from self._whose_turn_it_is()
        try:
            for judgement in self._screener.collect():
                yield self._referrals.push(judgement)
        except Exception as error:
            self._on_failure("screening", error)
        yield from self._whose_turn_it_is()

    def listened(self) -> Iterator[tuple[SignalWindow, str]]:
        """Each window that answers a request for a spot, once `findings` has given its own."""
        while self._listened and self._listened[0][0] <= self._submitted - self._screener.backlog:
            yield self._listened.popleft()[1:]

    def _whose_turn_it_is(self) -> Iterator[Finding]:
        while self._in_line and self._in_line[0][0] <= self._submitted - self._screener.backlog:
            yield self._in_line.popleft()[1]

    def _prepared(self, window: Window, t: float) -> Window:
        if not isinstance(window, SignalWindow):
            return window
        for_research = t <= FIRST_MINUTE_S or t >= self._research_due_t
        if for_research:
            self._research_due_t = t + self._research_interval_s
        return replace(window, for_research=for_research, age=self.age)

    def _start_schedules(self) -> None:
        self._asked_spot = None  # The next window may be of another place.
        self._signal_schedule = SignalSchedule(self._settings.interval_s, self._settings.spot)
        self._beat_schedule = BeatSchedule()
