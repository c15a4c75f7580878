"""Alerts and the other lasting messages that the broker has not yet acknowledged.

They are sent from memory and copied to disk, so that a card that fails or stalls costs durability
but delays no alarm.
"""

import contextlib
from collections.abc import Callable, Container, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from device.messages import Alert, Lasting
from device.outbox.dates import RunDates
from device.outbox.disk import Disk
from device.outbox.letters import Letter, rank_of
from device.outbox.waiting import Waiting, alert_in


class Outbox:
    """Any thread may call it, since only its `disk` waits. With no path, nothing is saved."""

    def __init__(self, path: Path | None, unsaved: Iterable[Letter] = ()) -> None:
        """`unsaved` is what an earlier outbox of this process could not get onto the disk."""
        self.on_delivered: Callable[[Letter], None] = lambda _: None
        self.dates, self.waiting = RunDates(), Waiting()
        self.disk = Disk(path, self.waiting, self.dates)
        self._holding_back = False
        self.disk.save()
        for letter in unsaved:
            self._put(letter)

    @property
    def unsaved(self) -> list[Letter]:
        with self.waiting.lock:
            return self.waiting.unsaved()

    @property
    def is_empty(self) -> bool:
        return not self.holds_any_but(())

    @property
    def backlog(self) -> int:
        with self.waiting.lock:
            unsaved = sum(len(queue.unsaved) for queue in self.waiting.queues.values())
            return max(0, self.disk.stored - len(self.waiting.delivered)) + unsaved

    def holds_any_but(self, topics: Container[str]) -> bool:
        with self.waiting.lock:
            queues = (queue for topic, queue in self.waiting.queues.items() if topic not in topics)
            return any(q.stored or q.unsaved or q.unread_after is not None for q in queues)

    def put(self, message: Lasting) -> None:
        self._put(Letter.of(message))

    @contextlib.contextmanager
    def holding_back(self) -> Iterator[None]:
        """Meanwhile, only what is on disk is handed out."""
        self._holding_back = True
        try:
            yield
        finally:
            self._holding_back = False

    def oldest(self, count: int, except_topics: Container[str] = ()) -> list[Letter]:
        """The gravest topics come first, and each topic is in order."""
        may_overtake = self.disk.withholds_letters  # That must not hold up what is newer.
        parts = []
        with self.waiting.lock:
            for topic in sorted(self.waiting.queues, key=rank_of):
                if topic in except_topics:
                    continue
                queue = self.waiting.queues[topic]
                parts.append(queue.stored.values())
                if not self._holding_back and (queue.unread_after is None or may_overtake):
                    parts.append(queue.unsaved.values())
            return list(islice(chain(*parts), count))

    def remove(self, letters: Iterable[Letter]) -> None:
        with self.waiting.lock:
            for letter in letters:
                self.on_delivered(letter)
                queue = self.waiting.queues[letter.topic]
                was_stored = queue.unsaved.pop(letter.id, None) is None
                may_be_spared = letter.episode or letter.is_deed
                if self.disk.is_in_use and (was_stored or may_be_spared):
                    queue.stored.pop(letter.id, None)
                    self.waiting.delivered.add(letter.id)
                    self.waiting.changed.set()

    def open_episodes(self) -> list[Alert]:
        """The alarms that were raised and never cleared, perhaps by an earlier run."""
        return [alert for alert in self._unfinished() if alert.state != "cleared"]

    def latched(self) -> list[Alert]:
        """The clears of unseen high alarms, which formats 2 and 3 kept here."""
        return [alert for alert in self._unfinished() if alert.state == "cleared"]

    def forget_latched(self) -> None:
        for alert in self.latched():
            with self.waiting.lock:
                self.waiting.episodes.pop(alert.episode, None)
            self.waiting.changed.set()

    def close(self) -> None:
        self.disk.close()

    def _put(self, letter: Letter) -> None:
        if letter.episode:
            self.disk.retry_now()
        self.waiting.put(letter)

    def _unfinished(self) -> list[Alert]:
        with self.waiting.lock:
            return list(filter(None, map(alert_in, self.waiting.episodes.values())))
