"""The stored patient: two checksummed copies, each overwritten in place, and the patient's number.

Their room is set aside beforehand, so a full disk takes an admission. A kill can tear one copy,
and the other is then whole. The number is the name of an empty file, which even a disk that takes
no copy may take: a copy with a lower number is then known to be the last patient's.
"""

import contextlib
import gzip
import os
import zlib
from pathlib import Path
from typing import Literal

from device.patient import Patient, now_if_known
from device.recorder.layout import FILE_MODE, make_private, numbered, patient_folder, sync_folder
from device.section import Section
from device.storage.background_file import write_whole
from device.storage.earlier_settings import earlier_patient

FILE_NAME, SPARE_NAME = "patient.json.gz", "patient-spare.json.gz"
NUMBER_PREFIX = "patient-number-"
RESERVED_BYTES = 1 << 16  # Several times a full journal.
LOST = "The stored patient was damaged, missing or of a newer format"
MENDED = "A copy of the stored patient was damaged or missing, and is mended from the other"


class Roll(Section):
    """What one write stores."""

    format: Literal[1] = 1
    present: Patient
    unfiled: tuple[Patient, ...] = ()  # Earlier ones, until their own folders have taken them.
    request_ns: int | None = None  # Of the last request for a new patient that was obeyed.

    def with_present(self, patient: Patient) -> "Roll":
        return self.model_copy(update={"present": patient})


class Register:
    def __init__(self, folder: Path, recordings: Path) -> None:
        self.folder, self._recordings = folder, recordings
        self._copies = folder / FILE_NAME, folder / SPARE_NAME
        self._earlier_settings = folder / "settings.json"
        self._filed: dict[int | None, Patient] = {}
        self.safe_number = 0  # No restart can bring back a patient before this one.

    def read(self) -> tuple[Roll, str | None]:
        """The roll, and any damage that it was spared. Reading changes nothing on the disk."""
        copies = [_roll_in(path) for path in self._copies]
        roll = next(filter(None, copies), None)
        marked = max(self._marks(), default=0)
        number = max(marked, *self._folders(), 1)
        if roll and (roll.present.number or 0) >= number:
            return roll, MENDED if marked and not all(copies) else None
        folder = patient_folder(self._recordings, number)
        filed = _roll_in(folder / FILE_NAME)
        if filed or marked == number:
            patient = filed.present.with_every_alarm_on() if filed else Patient(number=number)
            patient = patient.replaced(doubt=LOST)
        elif self._folders() or os.path.exists(self._earlier_settings):  # noqa: PTH110
            patient = earlier_patient(self._earlier_settings, number, folder)
        else:
            patient = Patient(number=number, admitted=now_if_known())
        return Roll(present=patient, unfiled=(*roll.unfiled, roll.present) if roll else ()), None

    def patients(self) -> dict[int, Patient]:
        """All of whom anything is stored, oldest first."""
        roll = self.read()[0]
        found = {}
        for number, folder in self._folders().items():
            found[number] = filed_in(folder) or Patient(number=number, has_listens_of_any_age=True)
        found |= {each.number or 0: each for each in (*roll.unfiled, roll.present)}
        return dict(sorted(found.items()))

    @property
    def holds_settings(self) -> bool:
        return any(map(os.path.exists, (*self._copies, self._earlier_settings)))

    @property
    def is_blank(self) -> bool:
        return not (self.holds_settings or self._marks() or self._folders())

    def still_unfiled(self, roll: Roll) -> Roll:
        unfiled = tuple(each for each in roll.unfiled if self._filed.get(each.number) != each)
        return roll.model_copy(update={"unfiled": unfiled})

    def write(self, roll: Roll) -> None:
        """Raises OSError."""
        number = roll.present.number or 0
        for patient in roll.unfiled:
            self._file(patient)
        roll = self.still_unfiled(roll)
        while len(content := _packed(roll)) > RESERVED_BYTES and roll.unfiled:
            roll = roll.model_copy(update={"unfiled": roll.unfiled[1:]})
        try:
            make_private(self.folder)
            if roll.present.doubt == LOST and not self.safe_number:
                self._set_aside()
            for path in self._copies:
                _overwrite(path, content)
                self.safe_number = max(self.safe_number, number)
        finally:
            if number > max(self._marks(), default=0):
                self._mark(number)
        if roll.present.doubt is None:
            for suffix in (".json", ".draft", ".damaged"):  # Its label may name the last patient.
                self._earlier_settings.with_suffix(suffix).unlink(missing_ok=True)
        self._file(roll.present.replaced(journal=()))

    def _file(self, patient: Patient) -> None:
        """A full disk must wait for the next write."""
        if self._filed.get(patient.number) != patient:
            with contextlib.suppress(OSError):
                make_private(folder := patient_folder(self._recordings, patient.number))
                write_whole(folder / FILE_NAME, _packed(Roll(present=patient)))
                self._filed[patient.number] = patient

    def _set_aside(self) -> None:
        """A newer release may be able to read it."""
        path = self._copies[0]
        if path.is_file() and not _roll_in(path):
            with contextlib.suppress(OSError):
                write_whole(path.with_suffix(".damaged"), path.read_bytes())

    def _folders(self) -> dict[int, Path]:
        with contextlib.suppress(OSError):
            return numbered(self._recordings, "patient")
        return {}

    def _marks(self) -> dict[int, Path]:
        with contextlib.suppress(OSError):
            paths = self.folder.glob(f"{NUMBER_PREFIX}*")
            names = ((path.name.removeprefix(NUMBER_PREFIX), path) for path in paths)
            return {int(name): path for name, path in names if name.isdecimal()}
        return {}

    def _mark(self, number: int) -> None:
        path, marks = self.folder / f"{NUMBER_PREFIX}{number}", self._marks()
        if marks:
            marks[max(marks)].rename(path)
        else:
            path.touch(FILE_MODE)
        self.safe_number = max(self.safe_number, number)
        sync_folder(self.folder)


def filed_in(folder: Path) -> Patient | None:
    """The copy that a patient's own folder keeps."""
    filed = _roll_in(folder / FILE_NAME)
    return filed.present if filed else None


def _packed(roll: Roll) -> bytes:
    """gzip ends in a CRC-32, and may be followed by zeros."""
    return gzip.compress(roll.model_dump_json().encode(), 1, mtime=0)


def _roll_in(path: Path) -> Roll | None:
    try:
        return Roll.model_validate_json(gzip.decompress(path.read_bytes()))
    except (OSError, EOFError, ValueError, zlib.error):
        return None


def _overwrite(path: Path, content: bytes) -> None:
    with os.fdopen(os.open(path, os.O_CREAT | os.O_RDWR, FILE_MODE), "r+b") as file:
        before = file.read()
        has_room = len(before) >= RESERVED_BYTES
        size = len(before.rstrip(b"\0")) if has_room else RESERVED_BYTES
        file.seek(0)
        file.write(content.ljust(size, b"\0"))
        file.flush()
        os.fsync(file.fileno())
