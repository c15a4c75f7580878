"""What receives the monitor's output: MQTT, the terminal, the page, the recorder, the buzzer."""

import threading
from collections.abc import Callable

from device.messages import Message
from device.patient import Patient
from dsp.tick import Tick
from models.method import Window


class Sink:
    """Is called on the live thread, so it must never block or raise.

    A tick comes before the messages that it caused. One that raises all the same is restarted.
    """

    title = "output"  # In the alarm that its failure raises.
    final_errors: tuple[type[Exception], ...] = ()  # These end the run instead.
    url: str | None = None  # Where a person can see it.

    @property
    def fault(self) -> str | None:
        """What keeps it from its job. That raises an alarm."""
        return None

    @property
    def audience(self) -> str | None:
        """Whom an alarm would reach through it just now, in words for the record."""
        return None

    def on_tick(self, tick: Tick) -> None:
        pass

    def on_window(self, window: Window) -> None:
        """One that the methods are about to judge."""

    def on_message(self, message: Message) -> None:
        pass

    def on_patient(self, patient: Patient) -> None:
        """Comes before each `settings`. Who it is must not leave the device."""

    def expect_next_patient(self) -> None:
        """It is about to be closed, and another like it opened."""

    def check_running(self) -> None:
        """Raise if a thread of its own has died."""

    def restart(self) -> None:
        """After a failure, drop what may be spoiled and replace any thread that has died."""

    def close(self) -> None:
        pass


class Worker:
    """A sink's thread, whose death is noticed and can be undone."""

    def __init__(self, name: str, work: Callable[[], None]) -> None:
        self._name, self._work = name, work
        self._error: Exception | None = None
        self._thread = self._started()

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def check_running(self) -> None:
        if self._error:
            raise self._error.with_traceback(None)

    def restart(self) -> None:
        if self._error:
            self._error = None
            self._thread = self._started()

    def join(self, wait_s: float | None = None) -> None:
        self._thread.join(wait_s)

    def _started(self) -> threading.Thread:
        thread = threading.Thread(target=self._run, name=self._name, daemon=True)
        thread.start()
        return thread

    def _run(self) -> None:
        try:
            self._work()
        except Exception as error:
            self._error = error
