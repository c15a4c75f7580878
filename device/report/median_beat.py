"""The median beat on enlarged ECG paper, with its marks."""

import numpy as np
from matplotlib.ticker import MultipleLocator

from device.report import figures
from device.report.figures import Image
from device.web.beat_view import shown_beat
from dsp.ecg.measurements import MeasuredBeat

SHOWN_MS = (-440, 680)


def beat_image(beat: MeasuredBeat) -> Image:
    shown = shown_beat(beat)
    samples_mv = np.array(shown["samples_mv"])
    axes = figures.panel("", "ms from the R wave", "mV", (130, 70))
    times_ms = shown["start_ms"] + shown["step_ms"] * np.arange(len(samples_mv))
    axes.plot(times_ms, samples_mv, color=figures.INK)
    row_mv = 0.13 * float(np.ptp(samples_mv))
    for span in shown["spans"]:
        ends_ms = span["from_ms"], span["to_ms"]
        level_mv = samples_mv.min() - row_mv * (2 if span["name"] == "QT" else 1)
        axes.vlines(ends_ms, level_mv, row_mv, color=figures.ECG, linewidth=0.7)
        axes.hlines(level_mv, *ends_ms, color=figures.ECG, linewidth=0.7)
        label = f"{span['name']}\n{span['length_ms']}"
        axes.text(np.mean(ends_ms), level_mv, label, ha="center", va="center", linespacing=1.6)
    if shown["st_at_ms"] is not None:
        point = shown["st_at_ms"], shown["st_mv"]
        axes.plot(*point, "o", color=figures.ECG, markersize=3)
        axes.annotate("ST", point, (0, 5), textcoords="offset points", ha="center")
    axes.set(xlim=SHOWN_MS, ylim=(samples_mv.min() - 3 * row_mv, samples_mv.max() + row_mv))
    axes.xaxis.set_minor_locator(MultipleLocator(40))
    if np.ptp(samples_mv) < 10:  # Beyond that the unit is wrong, and squares would be a blur.
        axes.yaxis.set_minor_locator(MultipleLocator(0.1))
    axes.grid(which="minor", color="#fbe3e3", linewidth=0.4)
    axes.grid(which="major", color="#efb0b0", linewidth=0.5)
    axes.set_axisbelow(True)
    return figures.image_of(axes, "The median beat and its marks")
