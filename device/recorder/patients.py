"""Keeps one patient's recordings apart from the next one's."""

import shutil
from contextlib import suppress
from pathlib import Path

from device.recorder.layout import make_private, numbered, patient_folder
from dsp.errors import CardiopiError


def start_new_patient(folder: Path, erase: bool, after: int = 0) -> None:
    """Later runs belong to a new patient. No Recorder may be open on the folder."""
    try:
        earlier = numbered(folder, "patient")
        patient = patient_folder(folder, max([*earlier, after]) + 1)
        with suppress(OSError):  # First, so that no number is used twice. A full disk must wait.
            make_private(patient)
        for each in earlier.values() if erase else ():
            shutil.rmtree(each)
        make_private(patient)
    except OSError as error:
        raise CardiopiError(f"cannot start a new patient in {folder}: {error.strerror}") from None
