"""What receives the monitor's output: MQTT, the terminal, the page, the recorder, the buzzer."""

from device.messages import Message
from dsp.tick import Tick


class Sink:
    """Is called on the live thread, so it must never block or raise.

    A tick comes before the messages that it caused.
    """

    @property
    def fault(self) -> str | None:
        """What keeps it from its job. That raises an alarm."""
        return None

    def on_tick(self, tick: Tick) -> None:
        pass

    def on_message(self, message: Message) -> None:
        pass

    def close(self) -> None:
        pass
