"""Alerts and findings that the broker has not yet acknowledged.

They are sent from memory and copied to disk, so that a card that fails or stalls costs durability
but delays no alarm.
"""

import contextlib
import logging
import sqlite3
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from pydantic import ValidationError

from device.messages import Alert, Finding
from device.storage.letters import PAGE, Letter, Queue
from device.storage.outbox_file import DamageError, OutboxFile, is_damage, set_aside

log = logging.getLogger(__name__)

RETRY_S = 5.0
STALLED_S = 3.0  # A working card answers well within this.
MOST_UNSAVED_FINDINGS = 5000  # About 5 MB. Beyond it the oldest go.


class Outbox:
    """`save` and `close` use the disk, on one thread. Any thread may call the rest, which do not.

    With no path it lasts only as long as the process.
    """

    def __init__(self, path: Path | None) -> None:
        self.changed = threading.Event()  # `save` has something to do.
        self.on_read: Callable[[], None] = lambda: None  # More letters are at hand.
        self.most_alerts: int | None = None
        self.fault: str | None = None
        self._path = path
        self._file: OutboxFile | None = None
        self._lock = threading.Lock()  # Never held while the disk is in use.
        self._queues: defaultdict[str, Queue] = defaultdict(Queue)
        self._delivered: set[str] = set()  # And still in the file.
        self._episodes: dict[str, str] = {}  # The first payload of each that is open.
        self._damage: str | None = None
        self._holding_back = False
        self._unreadable = False
        self._busy_since_s: float | None = None
        self._retry_s = 0.0
        self.save()

    @property
    def is_empty(self) -> bool:
        with self._lock:
            queues = self._queues.values()
            return not any(q.stored or q.unsaved or q.unread_after is not None for q in queues)

    @property
    def busy_s(self) -> float:
        """How long the disk has been at its present task."""
        since_s = self._busy_since_s
        return 0.0 if since_s is None else time.monotonic() - since_s

    def check(self) -> str | None:
        """Say what is wrong with the storage. Damage that is dealt with is told once."""
        with self._lock:
            damage, self._damage = self._damage, None
        stall = "The outbox's disk does not answer" if self.busy_s > STALLED_S else None
        return damage or stall or self.fault

    def put(self, message: Alert | Finding) -> None:
        letter = Letter.of(message)
        with self._lock:
            queue = self._queues[letter.topic]
            queue.unsaved[letter.id] = letter
            if most := self.most_alerts if letter.episode else MOST_UNSAVED_FINDINGS:
                queue.keep_newest_unsaved(most)
            if letter.episode:
                self._retry_s = 0.0
                self._episodes.setdefault(letter.episode, letter.payload)
                if letter.closes:
                    del self._episodes[letter.episode]
        self.changed.set()

    @contextlib.contextmanager
    def holding_back(self) -> Iterator[None]:
        """Meanwhile, only what is on disk is handed out."""
        self._holding_back = True
        try:
            yield
        finally:
            self._holding_back = False

    def oldest(self, count: int, except_topics: Container[str] = ()) -> list[Letter]:
        """Alerts come before findings, and each topic is in order."""
        # What a failing disk keeps to itself must not hold up what is newer.
        may_overtake = self._unreadable or self.busy_s > STALLED_S
        parts = []
        with self._lock:
            for topic in sorted(self._queues, key=lambda name: not name.endswith("/alert")):
                if topic in except_topics:
                    continue
                queue = self._queues[topic]
                parts.append(queue.stored.values())
                if not self._holding_back and (queue.unread_after is None or may_overtake):
                    parts.append(queue.unsaved.values())
            return list(islice(chain(*parts), count))

    def remove(self, letters: Iterable[Letter]) -> None:
        with self._lock:
            for letter in letters:
                queue = self._queues[letter.topic]
                if queue.unsaved.pop(letter.id, None) is None and self._path:
                    queue.stored.pop(letter.id, None)
                    self._delivered.add(letter.id)
                    self.changed.set()

    def open_episodes(self) -> list[Alert]:
        """The alarms that were raised and never cleared, perhaps by an earlier run."""
        alerts = []
        with self._lock:
            for payload in self._episodes.values():
                with contextlib.suppress(ValidationError):
                    alerts.append(Alert.model_validate_json(payload))
        return alerts

    def save(self) -> None:
        """Bring the file up to date, and read on in it."""
        if self._path is None:
            return
        self._busy_since_s = time.monotonic()
        try:
            if not self._use_disk(self._path):
                self._use_disk(self._path)  # Only once, as a card may damage every new file.
        finally:
            self._busy_since_s = None

    def close(self) -> None:
        self._retry_s = 0.0
        self.save()
        if self._file:
            self._file.close()
        self._file = self._path = None

    def _use_disk(self, path: Path) -> bool:
        """Return False if the file had to be set aside. A full disk can still be read."""
        for step in (self._write, self._read):
            try:
                step(path)
                self._unreadable = False
            except (sqlite3.Error, OSError) as error:
                if is_damage(error):
                    self._set_aside(path, str(error))
                    return False
                self._unreadable = step == self._read
                self._fail(error.strerror if isinstance(error, OSError) else str(error))
        return True

    def _write(self, path: Path) -> None:
        if time.monotonic() < self._retry_s:
            return
        file = self._file or self._open(path)
        with self._lock:
            letters = [each for queue in self._queues.values() for each in queue.unsaved.values()]
            delivered, episodes = set(self._delivered), dict(self._episodes)
        if self.fault:
            file.check_writable()
        file.update(letters, delivered, episodes, self.most_alerts)
        with self._lock:
            self._delivered -= delivered
            for letter in letters:
                if letter.id in (queue := self._queues[letter.topic]).unsaved:
                    queue.note_saved(letter)
                else:  # The broker was quicker than the disk.
                    self._delivered.add(letter.id)
                    self.changed.set()
        self.fault = None
        if delivered:
            file.shrink()

    def _open(self, path: Path) -> OutboxFile:
        self._file = file = OutboxFile(path)
        with self._lock:
            self._episodes = file.episodes | self._episodes
            for topic in file.topics:
                self._queues[topic].unread_after = ""
        return file

    def _read(self, _path: Path) -> None:
        for topic, queue in list(self._queues.items()):
            while self._file and queue.needs_reading:
                letters = self._file.oldest(topic, PAGE, after=queue.unread_after)
                if broken := [letter.id for letter in letters if not letter.is_intact]:
                    raise DamageError(f"it holds a garbled message, {broken[0]!r}")
                with self._lock:
                    queue.stored |= {x.id: x for x in letters if x.id not in self._delivered}
                    queue.unread_after = letters[-1].id if len(letters) == PAGE else None
                self.on_read()

    def _fail(self, cause: str | None) -> None:
        fault = f"The outbox cannot be saved: {cause}"
        if fault != self.fault:
            log.error("%s (%s); alerts wait in memory", fault, self._path)
        self.fault, self._retry_s = fault, time.monotonic() + RETRY_S

    def _set_aside(self, path: Path, cause: str) -> None:
        known, self._file = self._file, None
        if known:
            known.close()
        try:
            aside, letters, episodes = set_aside(path)
        except OSError as error:
            self._fail(f"it is damaged, and setting it aside failed: {error.strerror}")
            return
        rescued: defaultdict[str, dict[str, Letter]] = defaultdict(dict)
        for letter in letters:
            if letter.is_intact:
                rescued[letter.topic][letter.id] = letter
        damage = f"The outbox was damaged ({cause}) and is set aside as {aside.name}"
        with self._lock:
            for topic in [*rescued, *self._queues.keys() - rescued.keys()]:
                queue = self._queues[topic]
                waiting = (queue.stored | rescued[topic] | queue.unsaved).items()
                unsaved = {key: letter for key, letter in waiting if key not in self._delivered}
                self._queues[topic] = Queue(unsaved=unsaved)
            self._delivered = set()
            self._episodes = self._episodes if known else episodes | self._episodes
            self._damage = self.fault = damage
            self._retry_s = 0.0
        log.error("%s", damage)
        self.on_read()
