"""Keeps the bed's settings through a restart, without ever holding up the live thread."""

import contextlib
import logging
import os
import threading
import time
from pathlib import Path

from pydantic import ValidationError

from device.alarms.limits import Limits
from device.bed_settings import BedSettings
from device.recorder.layout import FILE_MODE, sync_folder
from device.sink import Sink, Worker
from dsp.errors import InputError

log = logging.getLogger(__name__)

RETRY_S, CLOSE_WAIT_S = 2.0, 2.0
STALLED_S = 5.0


def read_settings(path: Path, patient: int | None, configured: Limits) -> BedSettings:
    """Raises InputError if what is stored cannot be used."""
    try:
        stored = BedSettings.model_validate_json(path.read_bytes())
        if stored.patient == patient:
            stored.limits(configured)
            return stored
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValidationError, InputError) as error:
        cause = "damaged or of a newer format" if isinstance(error, ValidationError) else error
        raise InputError(f"the settings in {path} cannot be used ({cause})") from None
    return BedSettings(patient=patient)


class SettingsFile(Sink):
    title = "settings file"

    def __init__(self, path: Path, patient: int | None, configured: Limits) -> None:
        self._path = path
        self._fault: str | None = None
        self._notice: str | None = None
        try:
            self.stored = read_settings(path, patient, configured)
        except InputError as error:
            self.stored = BedSettings(patient=patient)
            self._notice = f"{error}: check the limits, which are back at the preset"
            log.error("%s", self._notice)
            with contextlib.suppress(OSError):
                path.replace(path.with_suffix(".damaged"))
        self._wanted = self.stored
        self._wanted_since_s = 0.0
        self._wake = threading.Event()
        self._is_closing = False
        self._thread = Worker("settings", self._write_when_woken)

    @property
    def fault(self) -> str | None:
        notice, self._notice = self._notice, None
        if self._wanted is not self.stored and time.monotonic() - self._wanted_since_s > STALLED_S:
            return self._fault or f"the disk under {self._path} has not taken the settings"
        return notice or self._fault

    def keep(self, settings: BedSettings) -> None:
        self._wanted_since_s, self._wanted = time.monotonic(), settings
        self._wake.set()

    def check_running(self) -> None:
        self._thread.check_running()

    def restart(self) -> None:
        self._thread.restart()

    def close(self) -> None:
        self._is_closing = True
        self._wake.set()
        self._thread.join(CLOSE_WAIT_S)

    def _write_when_woken(self) -> None:
        while True:
            self._wake.clear()
            is_last, wanted = self._is_closing, self._wanted
            if wanted is not self.stored:
                try:
                    self._write(wanted)
                    self.stored, self._fault = wanted, None
                except OSError as error:
                    self._fault = f"the settings will not outlast a restart: {error.strerror}"
            if is_last:
                return
            self._wake.wait(RETRY_S if self._fault else None)

    def _write(self, settings: BedSettings) -> None:
        draft = self._path.with_suffix(".draft")
        draft.touch(FILE_MODE)
        with draft.open("w", encoding="utf-8") as file:
            file.write(settings.model_dump_json())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)
        sync_folder(self._path.parent)
