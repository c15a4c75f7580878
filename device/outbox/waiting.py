"""What waits in memory, which the senders' threads and the disk's share."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache

from pydantic import ValidationError

from device.messages import Alert
from device.outbox.letters import Letter, Queue, room_of


class Waiting:
    def __init__(self) -> None:
        self.lock = threading.Lock()  # Never held while the disk is in use.
        self.changed = threading.Event()  # The disk has something to do.
        self.queues: defaultdict[str, Queue] = defaultdict(Queue)
        self.delivered: set[str] = set()  # And still in the file.
        self.episodes: dict[str, str] = {}  # The raise of each that is open.
        self.most_alerts: int | None = None
        self.on_read: Callable[[], None] = lambda: None  # More letters are at hand.

    def unsaved(self) -> list[Letter]:
        """Its caller holds the lock."""
        return [letter for queue in self.queues.values() for letter in queue.unsaved.values()]

    def put(self, letter: Letter) -> None:
        most = (letter.episode and self.most_alerts) or room_of(letter.topic).in_memory
        with self.lock:
            queue = self.queues[letter.topic]
            queue.unsaved[letter.id] = letter
            if most:
                queue.keep_newest_unsaved(most)
            if letter.episode:
                self.episodes.setdefault(letter.episode, letter.payload)
                if letter.closes:
                    del self.episodes[letter.episode]
        self.changed.set()

    def note_saved(self, letters: Iterable[Letter], delivered: set[str]) -> None:
        with self.lock:
            self.delivered -= delivered
            for letter in letters:
                if letter.id in (queue := self.queues[letter.topic]).unsaved:
                    queue.note_saved(letter)
                else:  # The broker was quicker than the disk.
                    self.delivered.add(letter.id)
                    self.changed.set()

    def unsave(self, rescued: Iterable[Letter]) -> None:
        """The file is gone, so all that waits is to be saved anew, with what was read of it."""
        by_topic: defaultdict[str, dict[str, Letter]] = defaultdict(dict)
        for letter in rescued:
            by_topic[letter.topic][letter.id] = letter
        with self.lock:
            for topic in [*by_topic, *self.queues.keys() - by_topic.keys()]:
                queue = self.queues[topic]
                stored = (queue.stored | by_topic[topic]).items()
                undelivered = {key: letter for key, letter in stored if key not in self.delivered}
                self.queues[topic] = Queue(unsaved=undelivered | queue.unsaved)
            self.delivered = set()


@lru_cache(maxsize=128)
def alert_in(payload: str) -> Alert | None:
    try:
        return Alert.model_validate_json(payload)
    except ValidationError:
        return None
