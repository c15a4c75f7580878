"""The buzzer, the LED and the button, which need no network."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from device.commands import Acknowledge, Answer, Mark, Submit
from device.hardware.patterns import OFF, Pattern, light_for, sound_for
from device.hardware.settings import LocalAlarmSettings
from device.messages import Active, Message
from device.sink import Sink, Worker
from drivers.sensors.gpio import FallingEdges, Output
from drivers.sensors.reader import explain
from drivers.sensors.sensor import SensorError

log = logging.getLogger(__name__)

GREETING_S = 0.15  # On at the start, so that a dead buzzer or LED is noticed.
DEBOUNCE_S = 0.02
BUTTON_WAIT_S = 0.25
RETRY_S = 2.0
LONG_PRESS_S, HELD_CHECK_S = 1.5, 0.02
CONFIRMATION_S = 0.7  # One beep, longer than any of an alarm.


class LocalAlarm(Sink):
    """Each part has a thread and fails alone: a broken LED stops neither buzzer nor monitor."""

    title = "buzzer, LED or button"

    def __init__(
        self, pins: LocalAlarmSettings, chip_label: str, submit: Submit, is_worn: bool = False
    ) -> None:
        self._chip_label, self._submit, self._is_worn = chip_label, submit, is_worn
        self._confirms_until_s = 0.0
        self._wanted = {"buzzer": OFF, "LED": OFF}
        self._faults: dict[str, str | None] = dict.fromkeys(("buzzer", "LED", "button"))
        fitted = {"buzzer": pins.buzzer_pin, "LED": pins.led_pin}
        self._signals = [part for part, pin in fitted.items() if pin is not None]
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._threads = [
            Worker(part, partial(self._keep, part, pin, work))
            for part, pin, work in (
                ("buzzer", pins.buzzer_pin, self._play),
                ("LED", pins.led_pin, self._play),
                ("button", pins.button_pin, self._listen),
            )
            if pin is not None
        ]

    @property
    def fault(self) -> str | None:
        return next(filter(None, self._faults.values()), None)

    @property
    def audience(self) -> str | None:
        working = [part for part in self._signals if not self._faults[part]]
        return " and ".join(f"the {part}" for part in working) or None

    def on_message(self, message: Message) -> None:
        if isinstance(message, Active):
            with self._changed:
                self._wanted = {"buzzer": sound_for(message), "LED": light_for(message)}
                self._changed.notify_all()

    def check_running(self) -> None:
        for thread in self._threads:
            thread.check_running()

    def restart(self) -> None:
        for thread in self._threads:
            thread.restart()

    def close(self) -> None:
        with self._changed:
            self._closed.set()
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    def _keep(self, part: str, pin: int, work: Callable[[ExitStack, str, int], None]) -> None:
        while not self._closed.is_set():
            try:
                with ExitStack() as resources:
                    work(resources, part, pin)
            except (SensorError, OSError) as error:
                fault = f"The {part} does not work: {explain(error)}"
                if fault != self._faults[part]:
                    log.error("%s", fault)
                self._faults[part] = fault
                self._closed.wait(RETRY_S)

    def _play(self, resources: ExitStack, part: str, pin: int) -> None:
        output = Output(resources, self._chip_label, pin, high=True)
        resources.callback(output.set, False)  # A released line keeps its level.
        self._faults[part] = None
        self._closed.wait(GREETING_S)
        playing: Pattern | None = None
        since_s = 0.0
        while not self._closed.is_set():
            if self._wanted[part] != playing:
                playing, since_s = self._wanted[part], time.monotonic()
            is_on, left_s = (playing or OFF).at(time.monotonic() - since_s)
            confirms_until_s = self._confirms_until_s
            if (confirming_s := confirms_until_s - time.monotonic()) > 0:
                is_on, left_s = True, confirming_s
            output.set(is_on)
            with self._changed:
                is_same = (self._wanted[part], self._confirms_until_s) == (
                    playing,
                    confirms_until_s,
                )
                if is_same and not self._closed.is_set():
                    self._changed.wait(left_s)

    def _listen(self, resources: ExitStack, part: str, pin: int) -> None:
        presses = FallingEdges(resources, self._chip_label, pin, DEBOUNCE_S)
        self._faults[part] = None
        while not self._closed.is_set():
            if not presses.newest(BUTTON_WAIT_S):
                continue
            if not self._is_worn:
                self._submit(Acknowledge().sent("button"))
            is_long, held_s = self._held(presses)
            if is_long and (answer := self._submit(Mark().sent("button", held_s))):
                answer.add_done_callback(self._confirm)
            elif self._is_worn and not is_long:  # To feel ill must not call off the help.
                self._submit(Acknowledge().sent("button", held_s))

    def _held(self, button: FallingEdges) -> tuple[bool, float]:
        """Wait until it is let go or counts as long, and return which, and how long that took."""
        began_s = time.monotonic()
        while button.is_low() and not self._closed.wait(HELD_CHECK_S):
            if time.monotonic() - began_s >= LONG_PRESS_S:
                return True, LONG_PRESS_S
        return False, time.monotonic() - began_s

    def _confirm(self, answer: Answer) -> None:
        if answer.result() is None:
            with self._changed:
                self._confirms_until_s = time.monotonic() + CONFIRMATION_S
                self._changed.notify_all()
