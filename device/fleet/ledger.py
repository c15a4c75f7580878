"""What a follower remembers on disk: texts, each under a kind and a key."""

import contextlib
import logging
import secrets
import sqlite3
import threading
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from device.recorder.layout import FILE_MODE, make_private
from dsp.errors import InputError

log = logging.getLogger(__name__)

FORMAT = 1
SAVE_EVERY_S = 0.2
_OPENING = """
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA journal_mode = WAL;
BEGIN EXCLUSIVE;
CREATE TABLE IF NOT EXISTS entries (kind TEXT, key TEXT, value TEXT, PRIMARY KEY (kind, key));
COMMIT;
"""
_PUT = "INSERT INTO entries VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET value = excluded.value"

Entry = TypeVar("Entry", bound=BaseModel)


class Ledger:
    """Any thread may use it. What a failing disk does not take waits in memory."""

    def __init__(self, path: Path | None) -> None:
        """Raises InputError if another program has it."""
        self.fault: str | None = None
        self.damage: str | None = None  # Something that it held is lost.
        self._path = path
        self._unsaved: dict[tuple[str, str], str | None] = {}
        self._memory_lock, self._disk_lock = threading.Lock(), threading.Lock()
        self._db: sqlite3.Connection | None = None
        self._closed = threading.Event()
        self._open_at_first()
        self._thread = threading.Thread(target=self._keep_saving, name="ledger", daemon=True)
        self._thread.start()

    @property
    def session(self) -> str:
        """The name under which a broker keeps what comes while this follower is away."""
        if (name := self.text("own", "session")) is None:
            self._stage("own", "session", name := f"cardiopi-{secrets.token_hex(6)}")
            self.save()
        return name

    def put(self, kind: str, key: str, entry: BaseModel | None) -> None:
        """None deletes."""
        self._stage(kind, key, None if entry is None else entry.model_dump_json())

    def text(self, kind: str, key: str) -> str | None:
        with self._memory_lock:
            if (kind, key) in self._unsaved:
                return self._unsaved[kind, key]
        rows = self._rows("SELECT value FROM entries WHERE kind = ? AND key = ?", kind, key)
        return rows[0][0] if rows else None

    def saved(self, kind: str, model: type[Entry]) -> dict[str, Entry]:
        """Oldest first."""
        entries = {}
        query = "SELECT key, value FROM entries WHERE kind = ? ORDER BY rowid"
        for key, text in self._rows(query, kind):
            try:
                entries[key] = model.model_validate_json(text)
            except ValidationError as error:
                self._note_damage(error.title)
                self.put(kind, key, None)
        return entries

    def save(self) -> None:
        with self._disk_lock:
            with self._memory_lock:
                changes = dict(self._unsaved)
            if not changes:
                return
            try:
                with self._db or self._open() as db:
                    for key, text in changes.items():
                        if text is None:
                            db.execute("DELETE FROM entries WHERE kind = ? AND key = ?", key)
                        else:
                            db.execute(_PUT, (*key, text))
            except (OSError, sqlite3.Error) as error:
                self._fail(error)
                return
            with self._memory_lock:
                later = self._unsaved.items() - changes.items()
                self._unsaved = {
                    key: text for key, text in self._unsaved.items() if (key, text) in later
                }
            self.fault = None

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self.save()
        if self._db:
            self._db.close()

    def _stage(self, kind: str, key: str, text: str | None) -> None:
        with self._memory_lock:
            self._unsaved[kind, key] = text

    def _rows(self, query: str, *values: str) -> list[tuple[str, ...]]:
        with self._disk_lock:
            try:
                return self._db.execute(query, values).fetchall() if self._db else []
            except sqlite3.Error as error:
                self._note_damage(str(error))
                return []

    def _open_at_first(self) -> None:
        try:
            self._open()
        except (OSError, sqlite3.OperationalError) as error:
            if getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY":
                remedy = "give each its own --state-dir"
                raise InputError(f"{self._path} is in use by another cardiopi; {remedy}") from None
            self._fail(error)
        except sqlite3.DatabaseError as error:
            assert self._path
            self._note_damage(str(error))
            with contextlib.suppress(OSError):
                self._path.replace(self._path.with_suffix(".damaged"))

    def _open(self) -> sqlite3.Connection:
        if self._path:
            make_private(self._path.parent)
            self._path.touch(FILE_MODE)
        db = sqlite3.connect(self._path or ":memory:", timeout=1.0, check_same_thread=False)
        try:
            db.executescript(_OPENING)
            if (version := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
                raise sqlite3.DatabaseError(f"its format, {version}, is that of a newer cardiopi")
            if db.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
                raise sqlite3.DatabaseError("it is malformed")
            db.execute(f"PRAGMA user_version = {FORMAT}")
        except sqlite3.Error:
            db.close()
            raise
        self._db = db
        return db

    def _keep_saving(self) -> None:
        while not self._closed.wait(SAVE_EVERY_S):
            self.save()

    def _note_damage(self, cause: str) -> None:
        self.damage = "What was remembered is damaged, so a bed or an alarm may be missing"
        log.error("%s: %s (%s)", self._path, self.damage, cause)

    def _fail(self, error: Exception) -> None:
        fault = f"Nothing is remembered through a restart: {getattr(error, 'strerror', error)}"
        if fault != self.fault:
            log.error("%s: %s", self._path, fault)
        self.fault = fault
