"""Notes what no message says: where a run's signal came from, and who was told of each alarm."""

from collections import deque
from collections.abc import Sequence
from typing import Literal, NamedTuple

from device.messages import Active, Alert, Message
from device.sink import Sink

RunSource = Literal["sensors", "replay", "simulator"]
BROKER = "the broker"


class Note(NamedTuple):
    t: float
    # `source` has no episode. `seen` is the acknowledgement of a latched alarm.
    kind: Literal["source", "told", "delivered", "seen"]
    episode: str = ""
    words: Sequence[str] = ()  # The source, or who was told. BROKER is only meant to be.


class Witness:
    def __init__(self) -> None:
        self.is_leaving = False  # The patient is, so what is unlatched now was never seen.
        self._notes: list[Note] = []
        self._delivered: deque[str] = deque()
        self._sinks: Sequence[Sink] = ()
        self._has_broker = False
        self._latched: set[str] = set()

    def begin(self, source: RunSource, has_broker: bool, sinks: Sequence[Sink]) -> None:
        self._notes.append(Note(0.0, "source", words=[source]))
        self._has_broker, self._sinks = has_broker, sinks

    def on_message(self, message: Message) -> None:
        if isinstance(message, Alert) and message.state == "raised":
            told = [words for sink in self._sinks if (words := sink.audience)]
            told += [BROKER] * self._has_broker
            self._notes.append(Note(message.t, "told", message.episode, told))
        elif isinstance(message, Active) and not self.is_leaving:
            before, self._latched = self._latched, {alert.episode for alert in message.latched}
            if self._latched < before:  # One that makes room for another was not seen either.
                gone = sorted(before - self._latched)
                self._notes += [Note(message.t, "seen", episode) for episode in gone]

    def note_delivery(self, episode: str) -> None:
        """Of its raise, from any thread."""
        self._delivered.append(episode)

    def take(self, t: float) -> list[Note]:
        notes, self._notes = self._notes, []
        while self._delivered:
            notes.append(Note(t, "delivered", self._delivered.popleft()))
        return notes
