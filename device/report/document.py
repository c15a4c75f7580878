"""The report as one HTML file that needs nothing else."""

import os
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from device.report.content import Chapter
from dsp.errors import CardiopiError, InputError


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
        templates = Environment(
            loader=FileSystemLoader(Path(__file__).parent),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        template = templates.get_template("report.html")
        self.save(template.render(chapters=self.chapters, failures=self.failures))

    def save(self, html: str) -> None:
        """An earlier file of the same name is replaced only by a whole one."""
        draft = self.path.with_name(f".report-{os.getpid()}.draft")
        try:
            draft.write_text(html, encoding="utf-8", errors="replace")
            draft.replace(self.path)
        except OSError as error:
            raise CardiopiError(f"cannot write {self.path}: {error.strerror}") from error
        finally:
            draft.unlink(missing_ok=True)
