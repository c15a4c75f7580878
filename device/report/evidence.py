"""Keeps, while a recording is analysed, the little of it that the report draws."""

from dataclasses import dataclass

from device.alarms.switches import LETHAL
from device.messages import Alert, Finding, Message, Vitals
from device.report.rate_bins import RateBins
from device.sink import Sink
from device.web.strips import StripCutter
from dsp.tick import Tick
from models.method import BeatWindow, SignalWindow, Window

MOST_LETHAL = 40  # Strips, beyond the first of each kind.
MOST_STRIPS = 100  # More than all kinds together can ask for.
SAMPLE = "sample"  # Names the strip that shows the signal where it was first good.


@dataclass(frozen=True)
class Example:
    window: Window
    finding: Finding


class StripChooser:
    """Every lethal alarm while there is room, and the first high or medium one of each kind."""

    def __init__(self) -> None:
        self.left_out = 0  # Of the lethal.
        self._kinds: set[str] = set()
        self._lethal = 0

    def takes(self, raised: Alert) -> bool:
        is_first = raised.kind not in self._kinds
        self._kinds.add(raised.kind)
        if is_first or raised.kind not in LETHAL:
            return is_first and raised.priority != "low"
        self._lethal += 1
        self.left_out += self._lethal > MOST_LETHAL
        return self._lethal <= MOST_LETHAL


class Evidence(Sink):
    """Keeps each method's first window for each label."""

    def __init__(self, duration_s: float) -> None:
        self.cutter = StripCutter(MOST_STRIPS)
        self.examples: dict[tuple[str, str], Example] = {}
        self.rates = RateBins(duration_s)
        self.good_sound_s = 0
        self.sample_t: float | None = None
        self._has_good_sample = False
        self._windows: list[Window] = []
        self._chooser = StripChooser()

    def on_tick(self, tick: Tick) -> None:
        self.cutter.push(tick)
        self._windows.clear()
        if tick.last and self.sample_t is None:
            self._sample(tick.t)

    def on_window(self, window: Window) -> None:
        self._windows.append(window)
        is_good = isinstance(window, SignalWindow) and not (
            window.ecg_problem and window.pcg_problem
        )
        if is_good and not self._has_good_sample:
            self._has_good_sample = True
            self._sample(window.end_t)

    def on_message(self, message: Message) -> None:
        match message:
            case Vitals():
                self.rates.add(message.t, message.heart_rate_bpm)
                self.good_sound_s += message.pcg_quality == "good"
            case Alert(state="raised") if self._chooser.takes(message):
                self.cutter.mark(message.episode, message.t)
            case Finding() if window := self._window_of(message.method):
                self.examples.setdefault((message.method, message.label), Example(window, message))

    def example(self, method: str, label: str) -> Example | None:
        """A window that got this label or, failing that, another that was judged."""
        own = [example for (name, _), example in self.examples.items() if name == method]
        return min(
            own,
            key=lambda each: (each.finding.label != label, each.finding.label == "unknown"),
            default=None,
        )

    def _window_of(self, method: str) -> Window | None:
        """`analyze` judges a window within the tick that cut it. The interval methods that are
        drawn are named after their kind of window."""
        own = (w for w in self._windows if isinstance(w, BeatWindow) and method.startswith(w.kind))
        return next(own, None) or next(
            (w for w in self._windows if isinstance(w, SignalWindow)), None
        )

    def _sample(self, t: float) -> None:
        self.sample_t = t
        self.cutter.mark(SAMPLE, t)
