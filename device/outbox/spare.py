"""A second, checksummed copy of the newest alerts, marks and audits, and of the open episodes.

SQLite notices damage to its structure only, and takes a cut log for a crash. This file is replaced
whole, and before the database is written, so it is either up to date or known to be damaged.
"""

import contextlib
import json
import os
import zlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path

from device.outbox.letters import Letter
from device.recorder.layout import FILE_MODE, make_private, sync_folder

MOST_ALERTS, MOST_DEEDS = 256, 128  # Compressed, a few blocks of the card.
TITLE = b"cardiopi outbox spare, format 1\n"


@dataclass
class Spare:
    alerts: list[Letter] = field(default_factory=list)  # Oldest first, then the deeds.
    episodes: dict[str, str] = field(default_factory=dict)
    had_broker: bool = False


class SpareFile:
    def __init__(self, outbox: Path) -> None:
        self.letters: dict[str, Letter] = {}  # The newest alerts and deeds that wait.
        self.path = outbox.with_suffix(".spare")
        self._new = outbox.with_suffix(".spare-new")
        self._written: Spare | None = None

    def read(self) -> Spare | None:
        """Return None if there is none. Raise ValueError if it cannot be used."""
        try:
            content = self.path.read_bytes()
            if not content.startswith(TITLE):
                raise ValueError("its title is wrong")
            fields = json.loads(zlib.decompress(content.removeprefix(TITLE)))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, zlib.error) as error:
            raise ValueError(error) from error
        self._written = Spare(**fields | {"alerts": [Letter(*each) for each in fields["alerts"]]})
        self.letters = {letter.id: letter for letter in self._written.alerts}
        return self._written

    def take_on(self, stored: list[Letter]) -> bool:
        """Add the database's newest. Return whether those already ended with its own."""
        own = self.letters
        self.letters = {letter.id: letter for letter in stored if letter.id not in own} | own
        return all(_ends_with(stored, own.values(), is_deed) for is_deed in (False, True))

    def update(
        self,
        new: list[Letter],
        delivered: set[str],
        episodes: dict[str, str],
        has_broker: bool,
        most_alerts: int | None,
    ) -> OSError | None:
        """Return what kept it from being written."""
        kept = {name: letter for name, letter in self.letters.items() if name not in delivered}
        waiting = (kept | {letter.id: letter for letter in new}).values()
        alerts = [x for x in waiting if x.episode][-min(MOST_ALERTS, most_alerts or MOST_ALERTS) :]
        alerts += [x for x in waiting if x.is_deed][-MOST_DEEDS:]
        self.letters = {letter.id: letter for letter in alerts}
        try:
            self._write(Spare(alerts, episodes, has_broker))
        except OSError as error:
            with contextlib.suppress(OSError):  # Left stale, it would overrule a newer database.
                self.path.unlink()
            return error
        return None

    def _write(self, spare: Spare) -> None:
        if spare == self._written:
            return
        self._written = None
        make_private(self.path.parent)
        self._new.touch(FILE_MODE)
        with self._new.open("wb") as file:
            file.write(TITLE + zlib.compress(json.dumps(asdict(spare)).encode(), 1))
            file.flush()
            os.fsync(file.fileno())
        self._new.replace(self.path)
        sync_folder(self.path.parent)
        self._written = spare


def _ends_with(stored: Iterable[Letter], spared: Iterable[Letter], is_deed: bool) -> bool:
    whole, end = ([x for x in letters if x.is_deed == is_deed] for letters in (stored, spared))
    return not end or whole[-len(end) :] == end
