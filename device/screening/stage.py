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
from models.live.beat_windows import BeatSchedule
from models.live.signal_windows import SignalSchedule
from models.method import SignalWindow, Window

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
        self._screener = screener
        self._referrals = referrals
        self._on_failure = on_failure
        self._submitted = 0
        self._in_line: deque[tuple[int, Finding]] = deque()
        self._start_schedules()

    def put_in_line(self, finding: Finding) -> None:
        """It follows the windows that are being judged, so that no speed changes the order."""
        self._in_line.append((self._submitted, finding))

    def request(self, spot: str | None) -> None:
        self._signal_schedule.request(spot)
        self._research_due_t = 0.0

    def push(self, tick: Tick) -> bool:
        """Return whether a window was handed in."""
        try:
            windows = self._signal_schedule.push(tick) + self._beat_schedule.push(tick)
            for window in windows:
                self._screener.submit(self._rationed(window, tick.t))
                self._submitted += 1
            return bool(windows)
        except Exception as error:
            self._on_failure("screening", error)
            self._start_schedules()
            return False

    def findings(self) -> Iterator[Finding]:
        yield from self._whose_turn_it_is()
        try:
            for judgement in self._screener.collect():
                yield self._referrals.push(judgement)
        except Exception as error:
            self._on_failure("screening", error)
        yield from self._whose_turn_it_is()

    def _whose_turn_it_is(self) -> Iterator[Finding]:
        while self._in_line and self._in_line[0][0] <= self._submitted - self._screener.backlog:
            yield self._in_line.popleft()[1]

    def _rationed(self, window: Window, t: float) -> Window:
        if not isinstance(window, SignalWindow):
            return window
        if t > FIRST_MINUTE_S and t < self._research_due_t:
            return replace(window, for_research=False)
        self._research_due_t = t + self._research_interval_s
        return window

    def _start_schedules(self) -> None:
        self._signal_schedule = SignalSchedule(self._settings.interval_s, self._settings.spot)
        self._beat_schedule = BeatSchedule()
