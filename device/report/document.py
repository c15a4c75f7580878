"""The report as one HTML file that needs nothing else."""

from collections.abc import Sequence

from device.report.content import Chapter
from device.templates import template


def report_html(chapters: Sequence[Chapter], failures: Sequence[str] = ()) -> str:
    return template("report/report.html").render(chapters=chapters, failures=failures)
