"""The look that all figures share, and turning one into an image inside the page."""

import base64
import io
import re
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import cast

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

MM_PER_INCH = 25.4
WIDTH_MM = 180  # Fits A4 and Letter within their margins.

INK = "#14202b"
ECG = "#0b6b3a"
SOUND = "#5b3cc4"
FAINT = "#8a97a5"
PRIORITY_INKS = {"high": "#d80f22", "medium": "#c98a00", "low": "#0b8fa8"}

# Of a line. A hundredth of a typographic point is enough, and a third less to store.
_POINT = re.compile(rb"\n([LM]) (-?\d+\.\d\d)\d* (-?\d+\.\d\d)\d* ")

STYLE = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.edgecolor": FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "svg.hashsalt": "cardiopi",  # The same analysis gives the same file.
}


def styled() -> AbstractContextManager[None]:
    """Figures are made within this, whatever the user's own matplotlib settings are."""
    return matplotlib.style.context(["default", STYLE])


def panel(
    title: str, x_label: str, y_label: str, size_mm: tuple[float, float] = (WIDTH_MM / 2 - 2, 60)
) -> Axes:
    """One plot to a figure, so that two stand side by side on paper and stack on a phone."""
    figure = Figure((size_mm[0] / MM_PER_INCH, size_mm[1] / MM_PER_INCH), layout="constrained")
    return figure.add_subplot(title=title, xlabel=x_label, ylabel=y_label)


@dataclass(frozen=True)
class Image:
    uri: str
    width_mm: int
    title: str


@dataclass(frozen=True)
class Exhibit:
    """Images with their caption, or with no images, the reason why."""

    title: str
    caption: str
    images: list[Image] = field(default_factory=list)
    note: str = ""
    priority: str | None = None


def image_of(axes: Axes, title: str | None = None) -> Image:
    figure = cast(Figure, axes.figure)
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return Image(
        "data:image/svg+xml;base64,"
        + base64.b64encode(_POINT.sub(rb"\1\2 \3", svg.getvalue())).decode(),
        round(figure.get_figwidth() * MM_PER_INCH),
        title or axes.get_title("left"),
    )
