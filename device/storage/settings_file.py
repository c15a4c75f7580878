"""Keeps the bed's settings through a restart."""

from pathlib import Path

from pydantic import ValidationError

from device.alarms.limits import Limits
from device.bed_settings import BedSettings
from device.storage.background_file import BackgroundFile, set_aside, write_whole
from dsp.errors import InputError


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


class SettingsFile(BackgroundFile[BedSettings]):
    title = "settings file"

    def __init__(self, path: Path, patient: int | None, configured: Limits) -> None:
        stored, notice = BedSettings(patient=patient), None
        try:
            stored = read_settings(path, patient, configured)
        except InputError as error:
            notice = f"{error}: check the limits, which are back at the preset"
            set_aside(path, notice)
        super().__init__(path, "the settings", stored, notice)

    def _write(self, wanted: BedSettings) -> None:
        write_whole(self._path, wanted.model_dump_json().encode())
