"""Deletes the recordings of earlier patients, and tells exactly what went and what did not."""

import shutil
from pathlib import Path
from typing import NamedTuple

from device.recorder.layout import numbered, sync_folder
from device.storage.state_dir import StateDir


class Erased(NamedTuple):
    patients: list[int]
    left: list[str]  # Each with the reason.


def erase_before(state: StateDir, present: int) -> Erased:
    """No monitor writes in these folders, so this needs no lock. It follows no link."""
    erased = Erased([], [])
    for number, folder in numbered(state.recordings, "patient").items():
        if number >= present:
            continue
        links = [path for path in (folder, *_within(folder)) if path.is_symlink()]
        erased.left.extend(f"{path} is a link, and {path.resolve()} is kept" for path in links)
        try:
            if folder not in links:
                shutil.rmtree(folder)
                sync_folder(state.recordings)
        except OSError as error:
            erased.left.append(f"{folder}: {error.strerror}")
        else:
            erased.patients.extend([] if links else [number])
    for path in (state.waiting, *state.path.glob("*.damaged"), *state.path.glob("*.draft")):
        path.unlink(missing_ok=True)
    return erased


def _within(folder: Path) -> list[Path]:
    return [] if folder.is_symlink() else list(folder.rglob("*"))
