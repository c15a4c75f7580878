"""The outbox's SQLite file. Every method may raise sqlite3.Error or OSError.

A worker that is forked while it is open must neither use nor close it.
"""

import contextlib
import os
import sqlite3
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from device.outbox.letters import DEEDS, Letter, room_of
from device.recorder.layout import FILE_MODE, make_private

# Since format 2, `letters` may hold strips and `open_episodes` the clears that are latched, which
# the patient's file has since taken over; since 3, visits. Format 4 adds the other topics, each
# letter's checksum, and the starts of runs that began with no clock.
FORMAT = 4
MOST_RUN_STARTS = 100
MOST_SET_ASIDE = 5  # Later ones replace the last, or a failing card would fill up with them.
BUSY_WAIT_S = 0.1  # Only another program can hold the lock, and it may hold it for good.
LOG_PAGES = 128  # Of 4 kB. The write-ahead log is emptied at this size.
FEW_PAGES = 32  # So few are copied in an instant.
MOST_FREE_PAGES = 256

_TABLES = """
BEGIN;
CREATE TABLE letters (
    position INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, topic TEXT NOT NULL,
    payload TEXT NOT NULL, episode TEXT, closes INTEGER NOT NULL
);
CREATE TABLE open_episodes (episode TEXT PRIMARY KEY, payload TEXT NOT NULL);
PRAGMA user_version = 1;
COMMIT;
"""
_UPGRADE = (
    "BEGIN",
    "ALTER TABLE letters ADD COLUMN checksum INTEGER",
    "CREATE TABLE run_starts (run TEXT PRIMARY KEY, time TEXT NOT NULL)",
    f"PRAGMA user_version = {FORMAT}",
)
_SETTINGS = f"""
PRAGMA journal_mode = WAL;
PRAGMA wal_autocheckpoint = {LOG_PAGES};
PRAGMA journal_size_limit = {2 * LOG_PAGES * 4096};
PRAGMA cache_size = -256;
PRAGMA temp_store = MEMORY;
"""
# Otherwise the log's index is a mapped file, which a full disk answers with SIGBUS.
_UNMAPPED = "PRAGMA locking_mode = EXCLUSIVE"
_EPISODES = "SELECT episode, payload FROM open_episodes ORDER BY rowid"


class DamageError(sqlite3.DatabaseError):
    """Damage that SQLite itself raises no error for."""


class OutboxFile:
    def __init__(self, path: Path) -> None:
        make_private(path.parent)
        # SQLite's side files inherit this mode. And it would open a read-only file without a word.
        with os.fdopen(os.open(path, os.O_CREAT | os.O_RDWR, FILE_MODE), "rb") as file:
            if max(file.read(20)[18:], default=0) > 2:  # It would take this for read-only too.
                raise DamageError("its header is garbled")
        self._db = sqlite3.connect(path, timeout=BUSY_WAIT_S, check_same_thread=False)
        self._db.text_factory = _decode
        self._version = 0
        try:
            self.is_new = self._prepare()
            self.episodes: dict[str, str] = dict(self._db.execute(_EPISODES))
            query = "SELECT topic, count(*) FROM letters GROUP BY topic ORDER BY min(position)"
            self.counts = Counter[str](dict(self._db.execute(query)))  # Is replaced whole.
            if not all(isinstance(topic, str) for topic in self.counts):
                raise DamageError("it holds a garbled topic")
            starts = self._db.execute("SELECT * FROM run_starts") if self._version == FORMAT else ()
            self.run_starts: dict[str, str] = dict(starts)
        except BaseException:
            self._db.close()
            raise

    def update(
        self,
        new: Sequence[Letter],
        delivered: Collection[str],
        episodes: dict[str, str],
        run_starts: dict[str, str],
        most_alerts: int | None,
    ) -> None:
        """All or nothing."""
        # What a person must hear of survives a power cut. The rest waits, to spare the card.
        is_urgent = episodes != self.episodes or any(x.episode or x.is_deed for x in new)
        self._db.execute(f"PRAGMA synchronous = {'FULL' if is_urgent else 'NORMAL'}")
        if self._version != FORMAT:
            self.check_writable()
        counts = self.counts.copy()
        with self._db as db:
            for name in delivered:
                gone = db.execute("DELETE FROM letters WHERE id = ? RETURNING topic", (name,))
                counts.subtract(topic for (topic,) in gone.fetchall())
            for letter in new:
                row = (*letter, letter.checksum)
                insert = "INSERT OR IGNORE INTO letters VALUES (NULL, ?, ?, ?, ?, ?, ?)"
                counts[letter.topic] += db.execute(insert, row).rowcount
            for topic, is_alert in {(letter.topic, bool(letter.episode)) for letter in new}:
                most = (is_alert and most_alerts) or room_of(topic).on_disk
                if most and counts[topic] > most:
                    counts[topic] -= db.execute(
                        "DELETE FROM letters WHERE position IN"
                        " (SELECT position FROM letters WHERE topic = ? ORDER BY position LIMIT ?)",
                        (topic, counts[topic] - most),
                    ).rowcount
            if episodes != self.episodes:
                db.execute("DELETE FROM open_episodes")
                db.executemany("INSERT INTO open_episodes VALUES (?, ?)", episodes.items())
            if run_starts != self.run_starts:
                db.execute("DELETE FROM run_starts")
                latest = list(run_starts.items())[-MOST_RUN_STARTS:]
                db.executemany("INSERT INTO run_starts VALUES (?, ?)", latest)
        self.episodes, self.run_starts, self.counts = episodes, run_starts, counts

    def oldest(self, topic: str, count: int, after: str | None) -> list[Letter]:
        """Those behind the letter whose id is `after`, or the first if there is no such letter."""
        query = (
            "SELECT * FROM letters WHERE topic = ?"
            " AND position > coalesce((SELECT position FROM letters WHERE id = ?), 0)"
            " ORDER BY position LIMIT ?"
        )
        return list(map(_letter_in, self._db.execute(query, (topic, after, count))))

    def newest_alerts(self, count: int = -1) -> list[Letter]:
        """Oldest first; by default all."""
        return self._newest("episode NOT NULL", (), count)

    def newest_deeds(self, count: int) -> list[Letter]:
        topics = [topic for topic in self.counts if topic.endswith(DEEDS)]
        return self._newest(f"topic IN ({', '.join('?' * len(topics))})", topics, count)

    def _newest(self, condition: str, values: Sequence[str], count: int) -> list[Letter]:
        query = f"SELECT * FROM letters WHERE {condition} ORDER BY position DESC LIMIT ?"
        return list(map(_letter_in, self._db.execute(query, (*values, count))))[::-1]

    def shrink(self) -> None:
        """SQLite keeps the room of what is deleted. Give it back once a backlog has gone out."""
        free = self._pragma("freelist_count")
        if free > MOST_FREE_PAGES and self._pragma("page_count") - free < FEW_PAGES:
            self._db.execute("VACUUM")
            self._pragma("wal_checkpoint(TRUNCATE)")

    def check_writable(self) -> None:
        with self._db as db:
            for statement in _UPGRADE[-1:] if self._version == FORMAT else _UPGRADE:
                db.execute(statement)
        self._version = FORMAT

    def close(self) -> None:
        with contextlib.suppress(sqlite3.Error):
            self._db.close()

    def _prepare(self) -> bool:
        """Return whether it was empty."""
        self._db.execute(_UNMAPPED)
        if not 0 <= (version := self._pragma("user_version")) <= FORMAT:
            raise DamageError(f"it has format {version}, and may be from a newer cardiopi")
        self._db.executescript(_SETTINGS)
        if version == 0:
            self._db.executescript(_TABLES)
        # Not quick_check, which passes an index that has lost letters.
        if self._pragma("integrity_check(1)") != "ok":
            raise DamageError("database disk image is malformed")
        with contextlib.suppress(sqlite3.OperationalError):  # On a full disk, do without.
            self._db.execute("CREATE INDEX IF NOT EXISTS letters_by_topic ON letters (topic)")
        self._version = version
        return version == 0

    def _pragma(self, name: str) -> Any:
        return self._db.execute(f"PRAGMA {name}").fetchall()[0][0]


def is_damage(error: Exception) -> bool:
    """Tell a broken file from a full, read-only or busy disk, on which the file is still good."""
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_OK) & 0xFF
    broken = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    # Garbled bytes also come back as text that cannot be decoded, or as values of the wrong type.
    is_the_disks = isinstance(error, OSError | sqlite3.OperationalError)
    return code in broken or not is_the_disks


def set_aside(path: Path) -> tuple[Path, list[Letter], dict[str, str]]:
    """Rename a damaged outbox. Return its name, and the letters and episodes that can be read."""
    names = [path.with_name(f"{path.name}.damaged-{n + 1}") for n in range(MOST_SET_ASIDE)]
    aside = next((name for name in names if not name.exists()), names[-1])
    for suffix in ("-wal", "-shm", ""):
        Path(f"{aside}{suffix}").unlink(missing_ok=True)
        with contextlib.suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    # From both ends, since reading stops at the first broken page.
    query = "SELECT * FROM letters ORDER BY position"
    rows = {row[0]: row for row in _readable(aside, query) + _readable(aside, f"{query} DESC")}
    letters = [_letter_in(row) for _, row in sorted(rows.items()) if len(row) > len(Letter._fields)]
    return aside, letters, dict(_readable(aside, _EPISODES))


def _letter_in(row: Sequence[Any]) -> Letter:
    """One that fails its checksum has no payload. Those of earlier formats have no checksum."""
    letter, checksum = Letter(*row[1:6]), row[6] if len(row) > 6 else None
    return letter if checksum in (None, letter.checksum) else letter._replace(payload="")


def _readable(path: Path, query: str) -> list[Any]:
    rows: list[Any] = []
    with contextlib.suppress(Exception), contextlib.closing(sqlite3.connect(path)) as db:
        db.text_factory = _decode
        db.execute(_UNMAPPED)
        rows.extend(db.execute(query))
    return rows


def _decode(text: bytes) -> str:
    """A garbled text reads as empty, so that it cannot hide the rows after it."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return ""
