"""The heart rate over the whole recording."""

from collections.abc import Sequence

import numpy as np

from device.analysis import Analysis
from device.messages import Alert
from device.report import figures
from device.report.figures import WIDTH_MM, Image
from device.report.rate_bins import RateBins
from device.wording.holter import EVENT_TITLES
from dsp.ecg.rhythm import EventKind

TIME_STEPS_S = (5, 10, 30, 60, 300, 600, 1800, 3600, 10_800, 21_600, 86_400, 604_800, 2_592_000)
SHADES: dict[EventKind, str] = {
    "atrial_fibrillation": "#cfe0f7",
    "compressions": "#f9dcae",
    "unreadable": "#dde1e5",
    "ventricular_fibrillation": "#f7c6ca",
}


def rate_image(rates: RateBins, raised: Sequence[Alert], analysis: Analysis) -> Image | None:
    """The mean rate and its range within each step, over shaded events and under the alarms."""
    if not any(rates.counts):
        return None
    step_s, end_t = rates.step_s, analysis.duration_s + 1
    lowest, highest = map(np.ma.masked_invalid, (rates.lowest_bpm, rates.highest_bpm))
    t = (np.arange(len(lowest)) + 0.5) * step_s
    moments = analysis.moments
    axes = figures.panel(
        "", "time of day" if moments.start_time else "time from the start", "bpm", (WIDTH_MM, 55)
    )
    low, high = min(40, lowest.min() - 5), max(120, highest.max() + 10)
    for kind, shade in SHADES.items():
        is_in = np.zeros(len(t), dtype=bool)
        for event in analysis.events:
            if event.kind == kind:
                is_in[slice(*np.searchsorted(t, (event.start_t, event.end_t)))] = True
        if is_in.any():
            edges = np.arange(len(t) + 1) * step_s
            label = EVENT_TITLES[kind].removesuffix(" or flutter").lower()
            axes.stairs(np.where(is_in, 2 * high, 0), edges, fill=True, color=shade, label=label)
    stopped = [each[:2] for each in analysis.missing if each.cause in ("stopped", "runs_lost")]
    for number, span_t in enumerate(stopped):
        label = "_" if number else "not monitored"
        axes.axvspan(*span_t, facecolor="none", edgecolor="#c5ccd3", hatch="///", lw=0, label=label)
    edges_t = np.arange(len(t) + 1) * step_s  # As steps, so that a short run between gaps shows.
    tops, bottoms = (highest + 0.5).filled(0), (lowest - 0.5).filled(0)
    axes.stairs(tops, edges_t, baseline=bottoms, fill=True, color=figures.ECG, alpha=0.3)
    axes.plot(t, np.ma.divide(rates.sums_bpm, rates.counts), color=figures.ECG)
    points = [
        (
            [a.t for a in raised if a.priority == priority],
            marker,
            figures.PRIORITY_INKS[priority],
            f"{priority} alarm",
        )
        for priority, marker in (("medium", "."), ("high", "v"))
    ]
    points.append(([mark.t for mark in analysis.symptoms], "*", figures.INK, "mark"))
    for moments_t, marker, ink, name in points:
        if times := sorted({each // step_s * step_s for each in moments_t}):
            axes.plot(times, [high] * len(times), marker, color=ink, label=name)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=6,
            borderaxespad=0.1,
            handlelength=1,
            columnspacing=1,
        )
    axes.grid(axis="y", color="#e4e9ee")
    tick_s = next((s for s in TIME_STEPS_S if end_t <= 9 * s), end_t // 9)
    ticks_t = np.arange(moments.first_whole(min(tick_s, 86_400)), end_t, tick_s).tolist()
    axes.set_xticks(ticks_t, [moments.on_axis(each, tick_s) for each in ticks_t])
    axes.set(xlim=(0, end_t), ylim=(low, high + 0.08 * (high - low)))
    return figures.image_of(axes, "Heart rate")
