"""Keeps the failure of one part from ending ECG monitoring."""

import logging
import math
from collections.abc import Callable
from typing import Any

from device.messages import Active, Message, Settings, Visit
from device.patient import Patient
from device.sink import Sink
from dsp.tick import Tick
from models.method import Window

log = logging.getLogger(__name__)

RESTART_EVERY_S = 1.0  # At most.


class Failures:
    """Logs each new failure, and hands it once to the rule that raises its alarm."""

    def __init__(self) -> None:
        self._untold: str | None = None
        self._logged: set[tuple[str, type]] = set()

    def note(self, part: str, error: Exception) -> None:
        self._untold = f"The {part} failed and is being restarted: {error!r:.200}"
        if (part, type(error)) not in self._logged:
            self._logged.add((part, type(error)))
            log.error("%s", self._untold, exc_info=log.isEnabledFor(logging.DEBUG) and error)

    def take(self) -> str | None:
        untold, self._untold = self._untold, None
        return untold


class Guarded(Sink):
    """Restarts a sink that raises or loses its thread, and tells it again what it missed."""

    def __init__(self, sink: Sink) -> None:
        self._sink, self.url = sink, sink.url
        self._failures = Failures()
        self._retained: dict[str, Message] = {}
        self._t = 0.0
        self._restarted_t = -math.inf

    @property
    def fault(self) -> str | None:
        own = self._attempt(lambda: self._sink.fault)
        return self._failures.take() or own

    @property
    def audience(self) -> str | None:
        return self._attempt(lambda: self._sink.audience)

    def on_patient(self, patient: Patient) -> None:
        self._attempt(self._sink.on_patient, patient, again=True)

    def expect_next_patient(self) -> None:
        self._attempt(self._sink.expect_next_patient)

    def on_tick(self, tick: Tick) -> None:
        self._t = tick.t
        self._attempt(self._sink.on_tick, tick)
        self._attempt(self._sink.check_running)

    def on_window(self, window: Window) -> None:
        self._attempt(self._sink.on_window, window)

    def on_message(self, message: Message) -> None:
        if isinstance(message, Active | Settings | Visit):
            self._retained[message.topic_name] = message
        self._attempt(self._sink.on_message, message, again=True)

    def close(self) -> None:
        self._restarted_t = math.inf
        self._attempt(self._sink.close)

    def _attempt(self, call: Callable[..., Any], *arguments: Any, again: bool = False) -> Any:
        try:
            return call(*arguments)
        except self._sink.final_errors:
            raise
        except Exception as error:
            self._failures.note(self._sink.title, error)
        if is_due := self._t - self._restarted_t >= RESTART_EVERY_S:
            self._restarted_t = self._t
            self._attempt(self._sink.restart)
        if again:
            self._attempt(call, *arguments)
        for message in self._retained.values() if is_due else ():
            self._attempt(self._sink.on_message, message)
        return None
