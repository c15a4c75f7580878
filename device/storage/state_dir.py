"""The folder that holds what a monitor keeps, and the lock that keeps a second monitor out."""

import contextlib
import errno
import fcntl
import os
import time
from collections.abc import Iterator
from pathlib import Path

from device.recorder.layout import make_private
from device.recorder.patients import start_new_patient
from dsp.errors import InputError

LOCK_WAIT_S = 1.0


class StateDirInUseError(InputError):
    pass


class StateDir:
    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"state_dir: {path} is a file, not a folder")
        self.path = path
        self.outbox = path / "outbox.sqlite"
        self.recordings = path / "recordings"
        # Empty files, which even a full disk can take.
        self._keep_request = path / "new-patient"
        self._erase_request = path / "new-patient-erase"

    def request_new_patient(self, erase: bool) -> None:
        """Leave word for whoever holds the lock, or takes it next."""
        (self._erase_request if erase else self._keep_request).touch(0o600)

    @property
    def new_patient_requested(self) -> bool:
        # Not Path.exists, which raises on a failing disk.
        return any(map(os.path.exists, (self._keep_request, self._erase_request)))

    def begin_new_patient(self) -> None:
        """Carry out the request. Hold the lock, with the recorder and the outbox closed."""
        erase = self._erase_request.exists()
        start_new_patient(self.recordings, erase)
        for file in self.path.glob(f"{self.outbox.name}*") if erase else ():
            file.unlink()
        self._keep_request.unlink(missing_ok=True)
        self._erase_request.unlink(missing_ok=True)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """A disk that refuses even the lock stops nothing: the outbox reports it as a fault."""
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):
                make_private(self.path)
                descriptor = os.open(self.path / "lock", os.O_CREAT | os.O_RDWR, 0o600)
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
