"""The folder that holds what a monitor keeps, and the lock that keeps a second monitor out."""

import contextlib
import errno
import fcntl
import os
import time
from collections.abc import Iterator
from pathlib import Path

from device.recorder.layout import make_private, numbered, patient_folder, patient_number
from device.recorder.patients import start_new_patient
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
        self.settings = path / "settings.json"
        # Empty files, which even a full disk can take.
        self._keep_request = path / "new-patient"
        self._erase_request = path / "new-patient-erase"
        self._unique_id = path / "unique-id"
        self._lock_file = path / "lock"

    @property
    def keeps_host_name(self) -> bool:
        """It was first used by a release whose default id was the plain host name."""
        return _exists(self._lock_file) and not _exists(self._unique_id)

    @property
    def patient(self) -> int:
        return patient_number(self.recordings)

    @property
    def has_just_changed_patient(self) -> bool:
        """Nothing has been recorded since a new patient was begun."""
        with contextlib.suppress(OSError):
            return self.patient > 1 and not numbered(patient_folder(self.recordings), "run")
        return False

    def request_new_patient(self, erase: bool) -> None:
        """Leave word for whoever holds the lock, or takes it next."""
        (self._erase_request if erase else self._keep_request).touch(0o600)

    @property
    def new_patient_requested(self) -> bool:
        return self.requested_ns is not None

    @property
    def erase_requested(self) -> bool:
        return _exists(self._erase_request)

    @property
    def requested_ns(self) -> int | None:
        """Tells one request from the next, while a failing disk keeps the first in place."""
        stamps_ns = []
        for request in (self._keep_request, self._erase_request):
            with contextlib.suppress(OSError):
                stamps_ns.append(request.stat().st_mtime_ns)
        return max(stamps_ns, default=None)

    def begin_new_patient(self, after: int = 0) -> None:
        """Give the request its folder, numbered above `after`. Hold the lock, and no recorder."""
        start_new_patient(self.recordings, self.erase_requested, after)
        for suffix in (".json", ".draft", ".damaged"):  # Its label may name the last patient.
            self.settings.with_suffix(suffix).unlink(missing_ok=True)
        self._keep_request.unlink(missing_ok=True)
        self._erase_request.unlink(missing_ok=True)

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
