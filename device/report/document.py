"""The report as one HTML file that needs nothing else."""

import os
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from device.recorder.layout import FILE_MODE
from device.report.content import Chapter
from dsp.errors import CardiopiError, InputError


def report_html(chapters: Sequence[Chapter], failures: Sequence[str] = ()) -> str:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("report.html").render(chapters=chapters, failures=failures)


class Report:
    def __init__(self, path: Path) -> None:
        """Refuse a path that will not do now, and not after an hour's analysis."""
        if path.suffix.lower() not in (".html", ".htm"):
            # Also catches `--report a.wav b.wav`, which would overwrite a recording.
            raise InputError(f"--report: {path} must end in .html")
        if path.is_dir():
            raise InputError(f"--report: {path} is a folder")
        if not path.parent.is_dir():
            raise InputError(f"--report: there is no folder {path.parent}")
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"--report: cannot write in {path.parent}")
        self.path = path
        self.chapters: list[Chapter] = []
        self.failures: list[str] = []

    def write(self) -> None:
        self.save(report_html(self.chapters, self.failures))

    def save(self, html: str) -> None:
        """An earlier file of the same name is replaced only by a whole one, which is private."""
        draft = self.path.with_name(f".report-{os.getpid()}.draft")
        try:
            draft.touch(FILE_MODE)
            draft.write_text(html, encoding="utf-8", errors="replace")
            draft.replace(self.path)
        except OSError as error:
            raise CardiopiError(f"cannot write {self.path}: {error.strerror}") from error
        finally:
            draft.unlink(missing_ok=True)
