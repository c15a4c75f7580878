"""A comparison as a page, with every recording's DVV scatter diagram on one plot."""

from itertools import cycle

from device.report import figures
from device.research.comparison import Comparison
from device.templates import template
from models.screening.change import EMBEDDING

MARKERS = "os^Dv"


def comparison_html(comparison: Comparison) -> str:
    with figures.styled():
        return template("research/comparison.html").render(
            comparison=comparison, embedding=EMBEDDING, scatter=_scatter(comparison)
        )


def _scatter(comparison: Comparison) -> figures.Image | None:
    drawn = [(each.record, each.scatter) for each in comparison.recordings if each.scatter]
    if not drawn:
        return None
    axes = figures.panel("DVV scatter diagrams", "the recording", "linear surrogates", (130, 130))
    marks = [
        axes.errorbar(*scatter, marker=marker, ms=3.5, elinewidth=0.5)
        for (_, scatter), marker in zip(drawn, cycle(MARKERS), strict=False)
    ]
    high = 1.05 * max(1, *(values.max() for _, scatter in drawn for values in scatter))
    axes.plot([0, high], [0, high], color=figures.FAINT, lw=0.6)
    axes.set(xlim=(0, high), ylim=(0, high), aspect="equal")
    for text in axes.legend(marks, [name for name, _ in drawn], loc="lower right").get_texts():
        text.set_parse_math(False)
    return figures.image_of(axes)
