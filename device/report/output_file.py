"""A file that a command writes when its work is done."""

import os
from collections.abc import Sequence
from pathlib import Path

from device.recorder.layout import FILE_MODE
from dsp.errors import CardiopiError, InputError

PAGES = (".html", ".htm", ".pdf")
# Recordings have these suffixes too, so only an earlier output is replaced.
MARKS = {".csv": b"record,", ".json": b'"resourceType": "Bundle"'}


class OutputFile:
    def __init__(self, option: str, path: Path, suffixes: Sequence[str]) -> None:
        """Refuse a path that will not do now, and not after an hour's analysis."""
        if path.suffix.lower() not in suffixes:
            # Also catches `--report a.wav b.wav`, which would overwrite a recording.
            named = " or ".join(each for each in suffixes if each != ".htm")
            raise InputError(f"{option}: {path} must end in {named}")
        if path.is_dir():
            raise InputError(f"{option}: {path} is a folder")
        if not path.parent.is_dir():
            raise InputError(f"{option}: there is no folder {path.parent}")
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"{option}: cannot write in {path.parent}")
        if path.suffix.lower() in MARKS and path.exists() and not _is_ours(path):
            raise InputError(f"{option}: {path} holds something else; name another file")
        self.path = path

    def save_page(self, html: str) -> None:
        from device.report.pdf import pdf_of

        self.save(pdf_of(html) if self.path.suffix.lower() == ".pdf" else html)

    def save(self, content: str | bytes) -> None:
        """An earlier file of the same name is replaced only by a whole one, which is private."""
        content = content.encode(errors="replace") if isinstance(content, str) else content
        draft = self.path.with_name(f".report-{os.getpid()}.draft")
        try:
            draft.touch(FILE_MODE)
            draft.write_bytes(content)
            draft.replace(self.path)
        except OSError as error:
            raise CardiopiError(f"cannot write {self.path}: {error.strerror}") from error
        finally:
            draft.unlink(missing_ok=True)


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(64)
    return not head or MARKS[path.suffix.lower()] in head
