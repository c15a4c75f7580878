"""The outbox's messages as they wait in memory. Nothing here touches the disk."""

import json
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple, Self

from device.messages import TOPIC_ROOT, Alert, Finding, Strip, Visit

PAGE = 256  # Of the letters in the file, how many of each topic are at hand in memory.
TOPICS = ("alert", "visit", "strip", "finding")  # In the order in which they go out.


class Letter(NamedTuple):
    id: str
    topic: str
    payload: str
    episode: str | None  # None for what is no alert.
    closes: bool

    @classmethod
    def of(cls, message: Alert | Visit | Strip | Finding) -> Self:
        episode = message.episode if isinstance(message, Alert) else None
        closes = isinstance(message, Alert) and message.state == "cleared"
        return cls(message.id, message.topic, message.model_dump_json(), episode, closes)

    @property
    def is_intact(self) -> bool:
        """SQLite checks its pages' structure, not the text in them."""
        try:
            payload = json.loads(self.payload)
            topics = [f"{TOPIC_ROOT}/{payload['device']}/{name}" for name in TOPICS]
            return payload["id"] == self.id and self.topic in topics
        except (ValueError, KeyError, TypeError):
            return False


def rank_of(topic: str) -> int:
    name = topic.rpartition("/")[2]
    return TOPICS.index(name) if name in TOPICS else len(TOPICS)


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
