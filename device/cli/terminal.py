"""Sinks that print: JSON lines for programs, a running account for people, a progress bar."""

import contextlib
import json
import math
import os
import queue
import sys
import threading
import time

from tqdm import tqdm

from device.cli.lines import describe_alert, describe_latched, describe_vitals
from device.messages import (
    Active,
    Alert,
    Audit,
    Finding,
    MarkMade,
    Message,
    Settings,
    Status,
    Visit,
    Vitals,
)
from device.sink import Sink, Worker
from device.user_text import printable
from device.wording.findings import describe_verdict
from device.wording.record import describe_age, describe_audit
from device.wording.times import elapsed, time_of_day
from device.wording.visits import describe_visit

VITALS_EVERY_S = 5.0  # Of wall time. A change of quality is shown sooner.
QUALITY_CHANGES_EVERY_S = 0.5
BAR_AFTER_S = 1.0
MOST_UNPRINTED = 1000
REMEMBERED_ALERTS = 200  # Of each device.

tqdm.monitor_interval = 0  # Its watcher is a thread, and we fork.
tqdm.set_lock(threading.RLock())  # Its default is a semaphore in shared memory.


class _Printer(Sink):
    title = "terminal"
    final_errors = (OSError,)  # Whoever asked for a replay's output no longer gets it.

    @property
    def audience(self) -> str | None:
        with contextlib.suppress(OSError, ValueError):
            if os.path.samestat(os.fstat(sys.stdout.fileno()), os.stat(os.devnull)):  # noqa: PTH116
                return None
        return "the terminal" if sys.stdout.isatty() else "standard output"


class JsonLines(_Printer):
    def on_message(self, message: Message) -> None:
        # One write per line, so that a kill cannot leave half of one.
        topic = json.dumps(message.topic)
        sys.stdout.write(f'{{"topic":{topic},"payload":{message.model_dump_json()}}}\n')
        sys.stdout.flush()


class Account(_Printer):
    """Every alarm, the vitals every few seconds, and the findings that are news."""

    def __init__(self, name_devices: bool = False, research: bool = False) -> None:
        self._name_devices, self._research = name_devices, research
        self._vitals_shown: dict[str, tuple[float, object]] = {}
        self._labels: dict[tuple[str, str], str] = {}
        self._alerts_shown: dict[str, dict[str, None]] = {}
        self._last_vitals: dict[str, Vitals] = {}
        self._age = ""

    def on_message(self, message: Message) -> None:
        match message:
            case Status(state="online") if self._name_devices:
                self._say(message, "online")
            case Status() if self._name_devices:
                # A last will is dated at the connection, so the last vitals say more.
                last = self._last_vitals.pop(message.device, None)
                self._say(last or message, "OFFLINE", is_dated=last is not None)
            case Vitals():
                self._last_vitals[message.device] = message
                for event in message.events:
                    if event.kind == "mark":
                        self._say_mark(message, event.start_t, event.text)
                    elif event.kind == "relearn":
                        self._say(message, "relearn: the present beats are the patient's own")
                if self._is_due(message):
                    self._say(message, describe_vitals(message))
            case MarkMade():
                self._say_mark(message, message.t, message.text)
            case Audit():
                self._say(message, printable("{} ({})".format(*describe_audit(message))))
            case Alert():
                self._say_once(message, message.id, describe_alert(message))
            case Active():  # Tells a subscriber that came late what is already in force.
                for alert in message.alerts:
                    own = alert.model_copy(update={"device": message.device})
                    self._say_once(own, alert.id, describe_alert(alert))
                for alert in message.latched:
                    own = alert.model_copy(update={"device": message.device})
                    self._say_once(own, f"{alert.episode}-latched", describe_latched(alert))
            case Settings() if not self._name_devices and self._age != describe_age(
                message.given_age
            ):
                self._age = describe_age(message.given_age)
                self._say(message, f"Age: {self._age}")
            case Visit():
                self._say(message, describe_visit(message))
            case Finding() if (message.validated or self._research) and self._is_news(message):
                verdict = describe_verdict(message, message.validated)
                self._say(message, f"{printable(message.method)}: {verdict}")

    def _say(self, message: Message, line: str, is_dated: bool = True) -> None:
        start = f"{elapsed(message.t) if is_dated else '':>8}"
        if self._name_devices:
            clock = time_of_day(message.time if is_dated else None)
            start = f"{printable(message.device):<11} {clock}{start}"
        say(f"{start}  {line}")

    def _say_mark(self, message: Message, t: float, text: str | None) -> None:
        """It comes on its own topic, and in `vitals`."""
        self._say_once(
            message, f"mark at {t:.1f} {text or ''}", printable(f"mark: {text or 'no text'}")
        )

    def _say_once(self, alert: Message, name: str, line: str) -> None:
        shown = self._alerts_shown.setdefault(alert.device, {})
        if shown.pop(name, True):
            self._say(alert, line)
        shown[name] = None  # Last again, so what `active` repeats is never forgotten.
        if len(shown) > REMEMBERED_ALERTS:
            del shown[next(iter(shown))]

    def _is_news(self, finding: Finding) -> bool:
        """A method that is not validated changes its mind often, so it gets one say."""
        key = finding.device, finding.method
        before, self._labels[key] = self._labels.get(key), finding.label
        if finding.validated or before in (None, "unknown"):
            return finding.label != before
        self._labels[key] = before
        return False

    def _is_due(self, vitals: Vitals) -> bool:
        state = (vitals.ecg_quality, vitals.pcg_quality, vitals.heart_rate_source)
        shown_s, shown_state = self._vitals_shown.get(vitals.device, (-math.inf, None))
        wait_s = VITALS_EVERY_S if state == shown_state else QUALITY_CHANGES_EVERY_S
        if time.monotonic() - shown_s < wait_s:
            return False
        self._vitals_shown[vitals.device] = time.monotonic(), state
        return True


class Detached(Sink):
    """Prints from a thread, and drops messages while nobody reads the output."""

    title = "terminal"

    def __init__(self, printer: Sink) -> None:
        self._printer = printer
        self._waiting: queue.Queue[Message | None] = queue.Queue(MOST_UNPRINTED)
        self._thread = Worker("printer", self._print)

    @property
    def audience(self) -> str | None:
        return None if self._waiting.full() else self._printer.audience

    def on_message(self, message: Message) -> None:
        with contextlib.suppress(queue.Full):
            self._waiting.put_nowait(message)

    def check_running(self) -> None:
        self._thread.check_running()

    def restart(self) -> None:
        self._thread.restart()

    def close(self) -> None:
        with contextlib.suppress(queue.Full):
            self._waiting.put_nowait(None)
        self._thread.join(1.0)

    def _print(self) -> None:
        for message in iter(self._waiting.get, None):
            with contextlib.suppress(OSError):
                self._printer.on_message(message)


class Progress(Sink):
    """Appears on a terminal's standard error once a file has taken a second."""

    def __init__(self, name: str, duration_s: float) -> None:
        self._bar = tqdm(
            desc=printable(name),
            total=math.ceil(duration_s),
            bar_format="{desc} {percentage:3.0f}% |{bar}| {remaining} left",
            delay=BAR_AFTER_S,
            leave=False,
            disable=None,
        )

    def on_message(self, message: Message) -> None:
        if isinstance(message, Vitals):
            self.show(message.t)

    def show(self, t: float) -> None:
        self._bar.update(int(t) - self._bar.n)

    def close(self) -> None:
        self._bar.close()


def say(line: str) -> None:
    """Print above any progress bar."""
    tqdm.write(line, file=sys.stdout)
    sys.stdout.flush()
