"""The folder that holds what a monitor keeps, and the lock that keeps a second monitor out."""

import contextlib
import errno
import fcntl
import os
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from device.messages import Alert
from device.patient import Patient
from device.recorder.history import History
from device.recorder.layout import make_private
from device.storage.register import FILE_NAME, Register
from device.storage.requests import Requests
from dsp.errors import InputError

LOCK_WAIT_S = 1.0
_exists = os.path.exists  # Path.exists raises on a failing disk.


class StateDirInUseError(InputError):
    pass


class StateDir:
    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"state_dir: {path} is a file, not a folder")
        self.path = path
        self.outbox = path / "outbox.sqlite"
        self.recordings = path / "recordings"
        self.waiting = path / "waiting.json"
        self.register = Register(path, self.recordings)
        self.requests = Requests(path)
        # Empty files, which even a full disk can take.
        self._unique_id = path / "unique-id"
        self._lock_file = path / "lock"

    @property
    def is_used(self) -> bool:
        """A monitor has run here. Any other folder could hold one called `recordings`."""
        signs = self._lock_file, self.outbox, self.path / FILE_NAME
        return any(map(_exists, signs)) or any(self.recordings.glob("patient-[0-9]*"))

    @property
    def keeps_host_name(self) -> bool:
        """It was first used by a release whose default id was the plain host name."""
        return _exists(self._lock_file) and not _exists(self._unique_id)

    def patient(self, number: int | None = None) -> Patient:
        """By default the present one."""
        if number is None:
            return self.register.read()[0].present
        if (patient := self.register.patients().get(number)) is None:
            raise InputError(f"{self.path} holds no recordings of patient {number}")
        return patient

    def history(self, patient: Patient) -> History:
        """With the alerts that the recorder could not store."""
        unrecorded: dict[int, list[Alert]] = defaultdict(list)
        for run, alert in patient.journal:
            unrecorded[run].append(alert)
        return History(self.recordings, patient.number, unrecorded)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """A disk that refuses even the lock stops nothing: the outbox reports it as a fault."""
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):
                make_private(self.path)
                if not self._lock_file.exists():
                    self._unique_id.touch(0o600)
                descriptor = os.open(self._lock_file, os.O_CREAT | os.O_RDWR, 0o600)
                stack.callback(os.close, descriptor)
                self._lock(descriptor)
            yield

    def _lock(self, descriptor: int) -> None:
        deadline_s = time.monotonic() + LOCK_WAIT_S
        while True:
            try:
                # Unlike flock, this kind of lock is not inherited by the forked workers.
                fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            except OSError as error:
                if error.errno not in (errno.EACCES, errno.EAGAIN):
                    raise
            if time.monotonic() > deadline_s:
                raise StateDirInUseError(f"{self.path} is in use by another cardiopi")
            time.sleep(0.05)
