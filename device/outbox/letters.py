"""The outbox's messages as they wait in memory. Nothing here touches the disk."""

import json
import zlib
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple, Self

from device.messages import TOPIC_ROOT, Alert, Lasting

PAGE = 256  # Of the letters in the file, how many of each topic are at hand in memory.
QUIET = "/quiet"  # After `alert`: a worn monitor's lesser alarms queue apart, behind the grave.
DEEDS = ("/mark", "/audit")


class Room(NamedTuple):
    """How many may wait. Beyond that the oldest go."""

    on_disk: int | None
    in_memory: int | None  # While the disk takes none.


# In the order in which they go out. Full, the file holds about 150 MB.
ROOMS = {
    "alert": Room(None, None),
    "mark": Room(10_000, 1000),
    "visit": Room(5000, 500),
    "strip": Room(2000, 100),
    "audit": Room(10_000, 1000),
    f"alert{QUIET}": Room(20_000, 2000),
    "trend": Room(31 * 1440, 2 * 1440),
    "finding": Room(100_000, 5000),
}


class Letter(NamedTuple):
    id: str
    topic: str
    payload: str
    episode: str | None  # None for what is no alert.
    closes: bool

    @classmethod
    def of(cls, message: Lasting) -> Self:
        payload = message.model_dump_json()
        if not isinstance(message, Alert):
            return cls(message.id, message.topic, payload, None, False)
        topic = message.topic + QUIET * message.is_quiet
        return cls(message.id, topic, payload, message.episode, message.state == "cleared")

    @property
    def address(self) -> str:
        """Its topic on the broker."""
        return self.topic.removesuffix(QUIET)

    @property
    def is_deed(self) -> bool:
        """What a person did. Like an alert, it must outlast a power cut and a damaged file."""
        return self.topic.endswith(DEEDS)

    @property
    def checksum(self) -> int:
        return zlib.crc32(repr((*self[:4], bool(self.closes))).encode())

    @property
    def is_intact(self) -> bool:
        """SQLite checks its pages' structure, not the text in them."""
        try:
            payload = json.loads(self.payload)
            topics = [f"{TOPIC_ROOT}/{payload['device']}/{name}" for name in ROOMS]
            return payload["id"] == self.id and self.topic in topics
        except (ValueError, KeyError, TypeError):
            return False


def rank_of(topic: str) -> int:
    return [*ROOMS, name := topic.split("/", 2)[-1]].index(name)


def room_of(topic: str) -> Room:
    return ROOMS.get(topic.split("/", 2)[-1], ROOMS["finding"])


@dataclass
class Queue:
    """The letters of one topic, oldest first: `stored`, the rest of the file, then `unsaved`."""

    stored: dict[str, Letter] = field(default_factory=dict)
    unsaved: dict[str, Letter] = field(default_factory=dict)
    unread_after: str | None = None  # The id behind which the file has more; "" for its start.

    @property
    def needs_reading(self) -> bool:
        return self.unread_after is not None and len(self.stored) <= PAGE // 2

    def note_saved(self, letter: Letter) -> None:
        del self.unsaved[letter.id]
        if self.unread_after is None and len(self.stored) < PAGE:
            self.stored[letter.id] = letter
        elif self.unread_after is None:
            self.unread_after = next(reversed(self.stored))

    def keep_newest_unsaved(self, count: int) -> None:
        for letter_id in list(islice(self.unsaved, max(0, len(self.unsaved) - count))):
            del self.unsaved[letter_id]
