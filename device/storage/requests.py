"""How `cardiopi new-patient` leaves word for the monitor that holds the lock."""

import contextlib
from pathlib import Path
from typing import NamedTuple

from device.commands import NewPatient
from device.storage.background_file import write_whole

PLAIN, FORGETTING = "new-patient", "new-patient-forget"
# An earlier release left this in place when an erase failed. To obey it now would erase all that
# has been recorded since, so it only admits.
EARLIER_ERASE = "new-patient-erase"


class Request(NamedTuple):
    command: NewPatient
    forgets: bool  # The unsent messages go, and what the register holds of earlier patients.
    made_ns: int  # Tells one request from the next, while a failing disk keeps the first in place.


class Requests:
    def __init__(self, folder: Path) -> None:
        self._paths = {name: folder / name for name in (PLAIN, FORGETTING, EARLIER_ERASE)}

    def make(self, command: NewPatient, forgets: bool = False) -> None:
        """One with no details is an empty file, which even a full disk can take."""
        details = b"" if command == NewPatient() else command.model_dump_json().encode()
        self.remove()
        write_whole(self._paths[FORGETTING if forgets else PLAIN], details)

    def waiting(self) -> Request | None:
        for name, path in self._paths.items():
            with contextlib.suppress(OSError):
                made_ns, command = path.stat().st_mtime_ns, NewPatient()
                with contextlib.suppress(ValueError):
                    command = NewPatient.model_validate_json(path.read_bytes())
                return Request(command.sent("cli"), name == FORGETTING, made_ns)
        return None

    def remove(self) -> None:
        for path in self._paths.values():
            path.unlink(missing_ok=True)
