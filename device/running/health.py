"""The device's own state, for whoever looks after it from afar."""

import contextlib
import shutil
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

from device.messages import Health, Message, Vitals
from device.origin import Origin
from device.sink import Sink, Worker
from models.artefacts.cards import versions

EVERY_S, SOONEST_S = 60.0, 5.0
NOTABLE_BACKLOG = 10  # Fewer are on their way at any time.
LOOK_EVERY_S = 10.0
LEAST_FREE_MB = 50  # Over a day of ECG.

_STARTED_S = time.monotonic()


class HealthWatch(Sink):
    """Looks at the disk in a thread of its own, since a failing card can hang."""

    title = "watch on the disk"

    def __init__(
        self,
        origin: Origin,
        folder: Path | None,
        backlog: Callable[[], int],
        battery_percent: Callable[[], int | None],
        is_worn: bool,
    ) -> None:
        self._origin, self._folder, self._is_worn = origin, folder, is_worn
        self._backlog, self._battery_percent = backlog, battery_percent
        self._vitals: Vitals | None = None
        self._said: Health | None = None
        self._free_mb: int | None = None
        self._due_t = 1.0
        self._closed = threading.Event()
        self._thread = Worker("disk", self._watch)
        _versions()

    @property
    def fault(self) -> str | None:
        """A wearer must hear of it while they can still get help."""
        is_low = self._is_worn and self._free_mb is not None and self._free_mb < LEAST_FREE_MB
        return f"The disk is nearly full: {self._free_mb} MB are left" if is_low else None

    def on_message(self, message: Message) -> None:
        if isinstance(message, Vitals):
            self._vitals = message

    def due(self, t: float) -> Health | None:
        if t < self._due_t:
            return None
        self._due_t, said, backlog = t + SOONEST_S, self._said, self._backlog()
        if said and t - said.t < EVERY_S:
            is_emptied = said.backlog and not backlog
            if abs(backlog - said.backlog) < NOTABLE_BACKLOG and not is_emptied:
                return None
        firmware, models = _versions()
        self._said = Health(
            **self._origin.header(t),
            firmware=firmware,
            models=models,
            battery_percent=self._battery_percent(),
            free_disk_mb=self._free_mb,
            backlog=backlog,
            uptime_s=int(time.monotonic() - _STARTED_S),
            ecg_samples_lost=self._vitals.ecg_samples_lost if self._vitals else 0,
            pcg_samples_lost=self._vitals.pcg_samples_lost if self._vitals else 0,
        )
        return self._said

    def check_running(self) -> None:
        self._thread.check_running()

    def restart(self) -> None:
        self._thread.restart()

    def close(self) -> None:
        self._closed.set()

    def _watch(self) -> None:
        while self._folder and not self._closed.is_set():
            with contextlib.suppress(OSError):
                self._free_mb = shutil.disk_usage(self._folder).free // 1_000_000
            self._closed.wait(LOOK_EVERY_S)


@cache
def _versions() -> tuple[str | None, dict[str, str]]:
    from importlib import metadata  # Slow to import, and `analyze` does without.

    with contextlib.suppress(metadata.PackageNotFoundError):
        return metadata.version("cardiopi"), versions()
    return None, versions()
