"""Where an export goes: into a folder, wholly or not at all, or into one archive."""

import contextlib
import errno
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Protocol

from device.recorder.layout import FILE_MODE, make_private


class Destination(Protocol):
    def create(self, name: str) -> IO[bytes]: ...


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def create(self, name: str) -> IO[bytes]:
        """Only its owner can read it, and it never replaces another."""
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        return os.fdopen(os.open(self.path / name, flags, FILE_MODE), "wb")


class Archive(zipfile.ZipFile):
    """It takes one file at a time."""

    def create(self, name: str) -> IO[bytes]:
        return self.open(name, "w", force_zip64=True)


@contextlib.contextmanager
def new_files(folder: Path) -> Iterator[Folder]:
    """They appear together at the end, so a failure leaves no cut file to block the next try."""
    make_private(folder)
    with TemporaryDirectory(prefix=".unfinished-", dir=folder) as draft:
        yield Folder(Path(draft))
        moves = {path: folder / path.name for path in Path(draft).iterdir()}
        if taken := next(filter(os.path.lexists, moves.values()), None):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(taken))
        for path, final in moves.items():
            path.rename(final)
