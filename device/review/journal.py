"""A review on disk: a line with what the analysis found, and a line for each action since."""

import fcntl
import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import ValidationError

from device.recorder.layout import FILE_MODE, sync_folder
from device.recorder.stored_recording import StoredRecording
from device.review.actions import ACTION, Action
from device.review.corrections import Corrections, milliseconds
from device.section import Section
from drivers.recording import Recording
from dsp.ecg.beat_table import BeatRows, new_rows
from dsp.ecg.rhythm import Event
from dsp.errors import CardiopiError, InputError
from models.rhythm.labels import letters_of

OPENING_S, SAME_LENGTH_S = 10, 0.5


class Heading(Section):
    cardiopi_review: Literal[1]  # The format.
    signal: str  # Tells one recording from another.
    duration_s: float
    beats_ms: list[int]
    labels: str
    certainty: list[float]
    unmeasured: list[int]  # These two hold the numbers of beats.
    unclear: list[int]
    events: list[Event]


def signal_mark(recording: Recording) -> str:
    """Of a file's opening, coarsely, so that rounding does not change it."""
    if isinstance(recording, StoredRecording):  # Its oldest signal may be deleted.
        return f"{recording.name} from run {recording.first_run}"
    count, samples = round(OPENING_S * (recording.rates.ecg_hz or 0)), np.empty(0)
    for chunk in recording.chunks():
        if len(samples := np.r_[samples, chunk.ecg.samples[:count]]) >= count:
            break
    rises = np.diff(samples[:count]) > 0
    return hashlib.sha256(rises.tobytes()).hexdigest()[:16]


def is_review(path: Path) -> bool:
    with path.open("rb") as file:
        return b'"cardiopi_review"' in file.read(64)


def read_review(path: Path, signal: str, duration_s: float, may_grow: bool) -> Corrections:
    """Raises InputError and OSError. A last line that was cut short was never confirmed."""
    lines = path.read_bytes().splitlines(keepends=True) or [b""]
    try:
        heading = Heading.model_validate_json(lines[0])
        corrections = Corrections(_beats_in(heading), heading.events, heading.duration_s)
    except (ValueError, IndexError):
        raise InputError(f"{path} is no review of format 1, or its first line is damaged") from None
    grown_s = duration_s - heading.duration_s
    if heading.signal != signal or grown_s < -SAME_LENGTH_S or (grown_s > 1 and not may_grow):
        raise InputError(
            f"{path} is the review of another recording or lead; for a new one, name another "
            "file with `cardiopi review --labels`"
        )
    for number, line in enumerate(lines[1:], 2):
        try:
            corrections = corrections.after(ACTION.validate_json(line))
        except (ValidationError, InputError):
            if line.endswith(b"\n"):
                raise InputError(f"{path}: line {number} is damaged; mend or delete it") from None
    for number, action in enumerate(corrections.made, 1):
        if action.action == "relabel" and not np.isin(action.beats_ms, corrections.times_ms).all():
            raise InputError(f"{path}: correction {number} names a beat that is not there")
    return corrections


class Journal:
    """Open for one reviewer at a time."""

    def __init__(self, path: Path) -> None:
        try:
            self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, FILE_MODE)
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{path} is open in another `cardiopi review`") from None
        except OSError as error:
            raise InputError(
                f"cannot keep the review in {path}: {error.strerror}; "
                "name another file with --labels"
            ) from None
        self.path = path

    @property
    def is_empty(self) -> bool:
        return not os.fstat(self._descriptor).st_size

    def begin(
        self, signal: str, duration_s: float, beats: BeatRows, events: Sequence[Event]
    ) -> None:
        beats = beats[np.diff(milliseconds(beats), prepend=-1) > 0]
        heading = Heading(
            cardiopi_review=1,
            signal=signal,
            duration_s=duration_s,
            beats_ms=milliseconds(beats).tolist(),
            labels=letters_of(beats).tobytes().decode(),
            certainty=(np.floor(100 * beats["certainty"].astype(float)) / 100).tolist(),
            unmeasured=np.flatnonzero(np.isnan(beats["rr_s"])).tolist(),
            unclear=np.flatnonzero(~beats["clear"]).tolist(),
            events=list(events),
        )
        self._append(heading.model_dump_json())
        sync_folder(self.path.parent)

    def mend_end(self) -> None:
        content = self.path.read_bytes()
        whole = content.rfind(b"\n") + 1
        try:
            if whole:
                ACTION.validate_json(content[whole:])
        except ValidationError:
            os.ftruncate(self._descriptor, whole)
        else:
            self._append("")

    def add(self, action: Action) -> None:
        """It is on the disk when this returns."""
        self._append(action.model_dump_json())

    def close(self) -> None:
        if self.is_empty:
            self.path.unlink(missing_ok=True)
        os.close(self._descriptor)

    def _append(self, line: str) -> None:
        size, left = os.fstat(self._descriptor).st_size, f"{line}\n".encode()
        try:
            while left:
                left = left[os.write(self._descriptor, left) :]
            os.fsync(self._descriptor)
        except OSError as error:
            os.ftruncate(self._descriptor, size)
            raise CardiopiError(f"cannot write {self.path.name}: {error.strerror}") from None


def _beats_in(heading: Heading) -> BeatRows:
    if np.any(np.diff(heading.beats_ms) <= 0) or heading.labels.strip("NSVQP"):
        raise ValueError
    beats = new_rows(np.array(heading.beats_ms) / 1000, heading.labels)
    beats["certainty"] = heading.certainty
    beats["rr_s"][heading.unmeasured] = np.nan
    beats["clear"][heading.unclear] = False
    return beats
