"""Alerts and the other lasting messages that the broker has not yet acknowledged.

They are sent from memory and copied to disk, so that a card that fails or stalls costs durability
but delays no alarm.
"""

import contextlib
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path

from pydantic import ValidationError

from device.messages import Alert, Lasting
from device.outbox.dates import RunDates
from device.outbox.letters import PAGE, Letter, Queue, rank_of, room_of
from device.outbox.outbox_file import DamageError, OutboxFile, is_damage, set_aside
from device.outbox.spare import MOST_ALERTS, MOST_DEEDS, Spare, SpareFile

log = logging.getLogger(__name__)

RETRY_S = 5.0
STALLED_S = 3.0  # A working card answers well within this.
PERHAPS_SENT = 10  # So many of the oldest may have reached the broker with no answer coming back.


class Outbox:
    """`save` and `close` use the disk, on one thread. Any thread may call the rest, which do not.

    With no path it lasts only as long as the process.
    """

    def __init__(self, path: Path | None, unsaved: Iterable[Letter] = ()) -> None:
        """`unsaved` is what an earlier outbox of this process could not get onto the disk."""
        self.has_broker = True  # When it was last in use.
        self.changed = threading.Event()  # `save` has something to do.
        self.on_read: Callable[[], None] = lambda: None  # More letters are at hand.
        self.on_delivered: Callable[[Letter], None] = lambda _: None
        self.most_alerts: int | None = None
        self.fault: str | None = None
        self.dates = RunDates()
        self._path = path
        self._file: OutboxFile | None = None
        self._lock = threading.Lock()  # Never held while the disk is in use.
        self._queues: defaultdict[str, Queue] = defaultdict(Queue)
        self._delivered: set[str] = set()  # And still in the file.
        self._episodes: dict[str, str] = {}  # The raise of each that is open.
        self._spared: dict[str, Letter] = {}  # The newest alerts and deeds that wait.
        self._spare_file = SpareFile(path) if path else None
        self._has_read_episodes = False
        self._damage: str | None = None
        self._holding_back = False
        self._unreadable = False
        self._busy_since_s: float | None = None
        self._retry_s = 0.0
        self._was_in_use = self._read_spare()
        self.save()
        for letter in unsaved:
            self._put(letter)

    @property
    def unsaved(self) -> list[Letter]:
        with self._lock:
            return [letter for queue in self._queues.values() for letter in queue.unsaved.values()]

    @property
    def is_empty(self) -> bool:
        return not self.holds_any_but(())

    @property
    def backlog(self) -> int:
        with self._lock:
            stored = self._file.counts.total() if self._file else 0
            unsaved = sum(len(queue.unsaved) for queue in self._queues.values())
            return max(0, stored - len(self._delivered)) + unsaved

    def holds_any_but(self, topics: Container[str]) -> bool:
        with self._lock:
            queues = (queue for topic, queue in self._queues.items() if topic not in topics)
            return any(q.stored or q.unsaved or q.unread_after is not None for q in queues)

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

    def put(self, message: Lasting) -> None:
        self._put(Letter.of(message))

    def forget_latched(self) -> None:
        with self._lock:
            for alert in filter(None, map(_alert_in, list(self._episodes.values()))):
                if alert.state == "cleared":
                    self._episodes.pop(alert.episode, None)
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
        """The gravest topics come first, and each topic is in order."""
        # What a failing disk keeps to itself must not hold up what is newer.
        may_overtake = self._unreadable or self.busy_s > STALLED_S
        parts = []
        with self._lock:
            for topic in sorted(self._queues, key=rank_of):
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
                self.on_delivered(letter)
                queue = self._queues[letter.topic]
                was_stored = queue.unsaved.pop(letter.id, None) is None
                may_be_spared = letter.episode or letter.is_deed
                if self._path and (was_stored or may_be_spared):
                    queue.stored.pop(letter.id, None)
                    self._delivered.add(letter.id)
                    self.changed.set()

    def open_episodes(self) -> list[Alert]:
        """The alarms that were raised and never cleared, perhaps by an earlier run."""
        return [alert for alert in self._unfinished() if alert.state != "cleared"]

    def latched(self) -> list[Alert]:
        """The clears of unseen high alarms, which earlier releases kept here."""
        return [alert for alert in self._unfinished() if alert.state == "cleared"]

    def erase(self) -> None:
        """Delete everything but the clears of alarms that a subscriber may have seen raised."""
        self.save()
        stored = self._file.newest_alerts() if self._file else []
        alerts = {x.id: x for x in (*stored, *self.unsaved) if x.episode and x.is_intact}
        unsent = list(alerts)[PERHAPS_SENT if self.has_broker else 0 :]
        unheard = {alerts[name].episode for name in unsent if name.endswith("-raised")}
        kept = [x for x in alerts.values() if x.closes and x.episode not in unheard]
        self._close_file()
        self._queues.clear()
        self._delivered, self._episodes, self._spared = set(), {}, {}
        for letter in kept:
            self._put(letter)
        self._write_spare(kept, set(), {})  # First, so that a kill cannot lose them.
        for file in self._path.parent.glob(f"{self._path.name}*") if self._path else ():
            file.unlink()
        self._retry_s = 0.0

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
        self._close_file()
        self._path = None

    def _close_file(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    def _put(self, letter: Letter) -> None:
        most = (letter.episode and self.most_alerts) or room_of(letter.topic).in_memory
        with self._lock:
            queue = self._queues[letter.topic]
            queue.unsaved[letter.id] = letter
            if most:
                queue.keep_newest_unsaved(most)
            if letter.episode:
                self._retry_s = 0.0
                self._episodes.setdefault(letter.episode, letter.payload)
                if letter.closes:
                    del self._episodes[letter.episode]
        self.changed.set()

    def _unfinished(self) -> list[Alert]:
        with self._lock:
            return list(filter(None, map(_alert_in, self._episodes.values())))

    def _read_spare(self) -> bool:
        """Its alerts replace their copies in the database. Return whether there is one."""
        try:
            spare = self._spare_file and self._spare_file.read()
        except ValueError as error:
            self._note_damage(f"The outbox's spare copy was damaged ({error}) and is replaced")
            return True
        if spare:
            for letter in spare.alerts:
                self._queues[letter.topic].unsaved[letter.id] = self._spared[letter.id] = letter
            self._delivered = set(self._spared)
            self._episodes, self._has_read_episodes = dict(spare.episodes), True
            self.has_broker = spare.had_broker
        return bool(spare)

    def _write_spare(
        self, new: list[Letter], delivered: set[str], episodes: dict[str, str]
    ) -> OSError | None:
        """Return what kept it from being written."""
        kept = {name: letter for name, letter in self._spared.items() if name not in delivered}
        most = min(MOST_ALERTS, self.most_alerts or MOST_ALERTS)
        waiting = (kept | {letter.id: letter for letter in new}).values()
        alerts = [x for x in waiting if x.episode][-most:]
        alerts += [x for x in waiting if x.is_deed][-MOST_DEEDS:]
        self._spared = {letter.id: letter for letter in alerts}
        assert self._spare_file
        try:
            self._spare_file.write(Spare(alerts, episodes, self.has_broker))
        except OSError as error:
            with contextlib.suppress(OSError):
                self._spare_file.discard()
            return error
        return None

    def _note_damage(self, damage: str) -> None:
        self._damage = damage
        log.error("%s", damage)

    def _use_disk(self, path: Path) -> bool:
        """Return False if the file had to be set aside. A full disk can still be read."""
        for step in (self._write, self._read):
            try:
                step(path)
                self._unreadable = False
            except Exception as error:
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
        failure = self._write_spare(letters, delivered, episodes)
        if self.fault:
            file.check_writable()
        file.update(letters, delivered, episodes, self.dates.starts, self.most_alerts)
        with self._lock:
            self._delivered -= delivered
            for letter in letters:
                if letter.id in (queue := self._queues[letter.topic]).unsaved:
                    queue.note_saved(letter)
                else:  # The broker was quicker than the disk.
                    self._delivered.add(letter.id)
                    self.changed.set()
        if failure:
            raise failure
        self.fault = None
        if delivered:
            file.shrink()

    def _open(self, path: Path) -> OutboxFile:
        self._file = file = OutboxFile(path)
        stored = file.newest_alerts(MOST_ALERTS) + file.newest_deeds(MOST_DEEDS)
        newest = {x.id: x for x in stored if x.is_intact}
        is_altered = any(self._spared.get(x.id, x) != x for x in stored)
        if is_altered or (file.is_new and self._was_in_use and not self._damage):
            self._note_damage("The outbox was damaged, and is mended from its spare copy")
        are_stored = all(
            _ends_with(newest.values(), self._spared.values(), is_deed) for is_deed in (False, True)
        )
        self._was_in_use = False
        spared = self._spared
        self._spared = {k: x for k, x in newest.items() if k not in spared} | spared
        with self._lock:
            for letter in spared.values() if are_stored else ():  # Nothing is to be replaced.
                if self._queues[letter.topic].unsaved.pop(letter.id, None):
                    self._delivered.discard(letter.id)
            self._take_episodes(file.episodes)
            self.dates.starts = file.run_starts | self.dates.starts
            for topic in file.counts:
                self._queues[topic].unread_after = ""
        return file

    def _take_episodes(self, stored: dict[str, str]) -> None:
        """From the first source that has them. Later ones are out of date."""
        if not self._has_read_episodes:
            alerts = ((_alert_in(payload), payload) for payload in stored.values())
            self._episodes = {x.episode: payload for x, payload in alerts if x} | self._episodes
        self._has_read_episodes = True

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
        self._close_file()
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
                stored = (queue.stored | rescued[topic]).items()
                waiting = {key: letter for key, letter in stored if key not in self._delivered}
                self._queues[topic] = Queue(unsaved=waiting | queue.unsaved)
            self._spared, self._delivered = {}, set()  # All that waits is saved anew.
            self._take_episodes(episodes)
            self.fault, self._retry_s = damage, 0.0
            self._note_damage(damage)
        self.on_read()


def _ends_with(stored: Iterable[Letter], spared: Iterable[Letter], is_deed: bool) -> bool:
    whole, end = ([x for x in letters if x.is_deed == is_deed] for letters in (stored, spared))
    return not end or whole[-len(end) :] == end


@lru_cache(maxsize=128)
def _alert_in(payload: str) -> Alert | None:
    try:
        return Alert.model_validate_json(payload)
    except ValidationError:
        return None
