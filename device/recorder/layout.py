"""Where things are kept: patient-0001/run-0001/signal-000012-3600.rec.

A run lasts from one start of the monitor to its stop. A file's name gives its stream, its place
in that stream and the signal time of its first frame, so no order depends on the wall clock.
"""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Stream = Literal[
    "signal",
    "strips",
    "trends",
    "findings",
    "alerts",
    "notes",
    "clock",
    "events",
    "settings",
    "audit",
]
Level = Literal["patient", "run"]

FILE_MODE, FOLDER_MODE = 0o600, 0o700
SUFFIX, SET_ASIDE_SUFFIX = ".rec", ".damaged"
VISIT_FOLDER = "visit"  # In a patient's folder.

_FILE_NAME = re.compile(r"([a-z]+)-([0-9]+)-([0-9]+)\.(rec|damaged)")


@dataclass(frozen=True)
class StoredFile:
    path: Path
    stream: str
    place: int
    start_s: int


def file_name(stream: Stream, place: int, start_t: float) -> str:
    return f"{stream}-{place:06}-{max(0, int(start_t))}{SUFFIX}"


def files_of(run: Path, stream: Stream | None = None) -> list[StoredFile]:
    """Oldest first, with those set aside, whose sound frames still count."""
    names = ((path, _FILE_NAME.fullmatch(path.name)) for path in _entries(run))
    files = [StoredFile(path, name[1], int(name[2]), int(name[3])) for path, name in names if name]
    return sorted((f for f in files if stream in (None, f.stream)), key=lambda f: f.place)


def numbered(parent: Path, level: Level) -> dict[int, Path]:
    """The patients in the recordings folder, or the runs of a patient, oldest first."""
    names = ((path, re.fullmatch(f"{level}-([0-9]+)", path.name)) for path in _entries(parent))
    return dict(sorted((int(name[1]), path) for path, name in names if name))


def run_folder(patient: Path, number: int) -> Path:
    return patient / f"run-{number:04}"


def patient_number(folder: Path) -> int:
    """Of the latest patient who has a folder."""
    with suppress(OSError):
        return max(numbered(folder, "patient"), default=1)
    return 1


def patient_folder(folder: Path, number: int | None = None) -> Path:
    """By default the current patient's."""
    number = number or patient_number(folder)
    return numbered(folder, "patient").get(number, folder / f"patient-{number:04}")


def make_private(folder: Path) -> None:
    """Unlike mkdir, keeps the parents that it creates private too."""
    for missing in reversed([path for path in (folder, *folder.parents) if not path.is_dir()]):
        missing.mkdir(FOLDER_MODE, exist_ok=True)
        sync_folder(missing.parent)


def sync_folder(folder: Path) -> None:
    """Make new and removed names outlast a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _entries(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []
