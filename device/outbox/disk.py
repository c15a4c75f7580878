"""Copies what waits to the outbox's file and its spare, reads it back, and mends either."""

import logging
import os
import time
from pathlib import Path

from device.outbox.dates import RunDates
from device.outbox.letters import PAGE
from device.outbox.outbox_file import DamageError, OutboxFile, is_damage, set_aside
from device.outbox.spare import MOST_ALERTS, MOST_DEEDS, SpareFile
from device.outbox.waiting import Waiting, alert_in

log = logging.getLogger(__name__)

RETRY_S = 5.0
STALLED_S = 3.0  # A working card answers well within this.
PERHAPS_SENT = 10  # So many of the oldest may have reached the broker with no answer coming back.


class Disk:
    """`save`, `erase` and `close` use the disk, on one thread. Any thread may call the rest."""

    def __init__(self, path: Path | None, waiting: Waiting, dates: RunDates) -> None:
        self.has_broker = True  # When it was last in use.
        self.fault: str | None = None
        self.is_in_use = path is not None  # Until it is closed.
        self._path, self._waiting, self._dates = path or Path(os.devnull), waiting, dates
        self._file: OutboxFile | None = None
        self._spare = SpareFile(self._path)
        self._has_read_episodes = self._is_unreadable = False
        self._damage: str | None = None
        self._busy_since_s: float | None = None
        self._retry_s = 0.0
        self._had_spare = self.is_in_use and self._read_spare()

    @property
    def stored(self) -> int:
        return file.counts.total() if (file := self._file) else 0

    @property
    def busy_s(self) -> float:
        """How long it has been at its present task."""
        since_s = self._busy_since_s
        return 0.0 if since_s is None else time.monotonic() - since_s

    @property
    def withholds_letters(self) -> bool:
        return self._is_unreadable or self.busy_s > STALLED_S

    def check(self) -> str | None:
        """Say what is wrong with it. Damage that is dealt with is told once."""
        with self._waiting.lock:
            damage, self._damage = self._damage, None
        stall = "The outbox's disk does not answer" if self.busy_s > STALLED_S else None
        return damage or stall or self.fault

    def retry_now(self) -> None:
        self._retry_s = 0.0

    def save(self) -> None:
        """Bring the file up to date, and read on in it."""
        if not self.is_in_use:
            return
        self._busy_since_s = time.monotonic()
        try:
            if not self._use():
                self._use()  # Only once, as a card may damage every new file.
        finally:
            self._busy_since_s = None

    def erase(self) -> None:
        """Delete everything but the clears of alarms that a subscriber may have seen raised."""
        assert self.is_in_use
        self.save()
        waiting, stored = self._waiting, self._file.newest_alerts() if self._file else []
        alerts = {x.id: x for x in (*stored, *waiting.unsaved()) if x.episode and x.is_intact}
        unsent = list(alerts)[PERHAPS_SENT if self.has_broker else 0 :]
        unheard = {alerts[name].episode for name in unsent if name.endswith("-raised")}
        kept = [x for x in alerts.values() if x.closes and x.episode not in unheard]
        self._close_file()
        waiting.queues.clear()
        waiting.delivered, waiting.episodes, self._spare.letters = set(), {}, {}
        for letter in kept:
            waiting.put(letter)
        # First, so that a kill cannot lose them.
        self._spare.update(kept, set(), {}, self.has_broker, waiting.most_alerts)
        for file in self._path.parent.glob(f"{self._path.name}*"):
            file.unlink()
        self.retry_now()

    def close(self) -> None:
        self.retry_now()
        self.save()
        self._close_file()
        self.is_in_use = False

    def _close_file(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    def _read_spare(self) -> bool:
        """Its alerts replace their copies in the database. Return whether there is one."""
        try:
            spare = self._spare.read()
        except ValueError as error:
            self._note_damage(f"The outbox's spare copy was damaged ({error}) and is replaced")
            return True
        if spare:
            for letter in spare.alerts:
                self._waiting.queues[letter.topic].unsaved[letter.id] = letter
            self._waiting.delivered = set(self._spare.letters)
            self._waiting.episodes, self._has_read_episodes = dict(spare.episodes), True
            self.has_broker = spare.had_broker
        return bool(spare)

    def _use(self) -> bool:
        """Return False if the file had to be set aside. A full disk can still be read."""
        for step in (self._write, self._read):
            try:
                step()
                self._is_unreadable = False
            except Exception as error:
                if is_damage(error):
                    self._set_aside(str(error))
                    return False
                self._is_unreadable = step == self._read
                self._fail(error.strerror if isinstance(error, OSError) else str(error))
        return True

    def _write(self) -> None:
        if time.monotonic() < self._retry_s:
            return
        file, waiting = self._file or self._open(), self._waiting
        with waiting.lock:
            letters, delivered = waiting.unsaved(), set(waiting.delivered)
            changes = letters, delivered, dict(waiting.episodes)
        failure = self._spare.update(*changes, self.has_broker, waiting.most_alerts)
        if self.fault:
            file.check_writable()
        file.update(*changes, self._dates.starts, waiting.most_alerts)
        waiting.note_saved(letters, delivered)
        if failure:
            raise failure
        self.fault = None
        if delivered:
            file.shrink()

    def _open(self) -> OutboxFile:
        self._file = file = OutboxFile(self._path)
        stored = file.newest_alerts(MOST_ALERTS) + file.newest_deeds(MOST_DEEDS)
        waiting, spared = self._waiting, self._spare.letters
        is_altered = any(spared.get(x.id, x) != x for x in stored)
        if is_altered or (file.is_new and self._had_spare and not self._damage):
            self._note_damage("The outbox was damaged, and is mended from its spare copy")
        self._had_spare = False
        are_stored = self._spare.take_on([letter for letter in stored if letter.is_intact])
        with waiting.lock:
            for letter in spared.values() if are_stored else ():  # Nothing is to be replaced.
                if waiting.queues[letter.topic].unsaved.pop(letter.id, None):
                    waiting.delivered.discard(letter.id)
            self._take_episodes(file.episodes)
            self._dates.starts = file.run_starts | self._dates.starts
            for topic in file.counts:
                waiting.queues[topic].unread_after = ""
        return file

    def _take_episodes(self, stored: dict[str, str]) -> None:
        """From the first source that has them. Later ones are out of date."""
        if not self._has_read_episodes:
            alerts = ((alert_in(payload), payload) for payload in stored.values())
            found = {alert.episode: payload for alert, payload in alerts if alert}
            self._waiting.episodes = found | self._waiting.episodes
        self._has_read_episodes = True

    def _read(self) -> None:
        waiting = self._waiting
        for topic, queue in list(waiting.queues.items()):
            while self._file and queue.needs_reading:
                letters = self._file.oldest(topic, PAGE, after=queue.unread_after)
                if broken := [letter.id for letter in letters if not letter.is_intact]:
                    raise DamageError(f"it holds a garbled message, {broken[0]!r}")
                with waiting.lock:
                    queue.stored |= {x.id: x for x in letters if x.id not in waiting.delivered}
                    queue.unread_after = letters[-1].id if len(letters) == PAGE else None
                waiting.on_read()

    def _note_damage(self, damage: str) -> None:
        self._damage = damage
        log.error("%s", damage)

    def _fail(self, cause: str | None) -> None:
        fault = f"The outbox cannot be saved: {cause}"
        if fault != self.fault:
            log.error("%s (%s); alerts wait in memory", fault, self._path)
        self.fault, self._retry_s = fault, time.monotonic() + RETRY_S

    def _set_aside(self, cause: str) -> None:
        self._close_file()
        try:
            aside, letters, episodes = set_aside(self._path)
        except OSError as error:
            self._fail(f"it is damaged, and setting it aside failed: {error.strerror}")
            return
        self._waiting.unsave(letter for letter in letters if letter.is_intact)
        self._spare.letters, self._retry_s = {}, 0.0
        with self._waiting.lock:
            self._take_episodes(episodes)
            self.fault = f"The outbox was damaged ({cause}) and is set aside as {aside.name}"
            self._note_damage(self.fault)
        self._waiting.on_read()
