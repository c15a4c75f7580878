"""Strips on ECG paper."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from device.report import figures
from device.report.figures import MM_PER_INCH, WIDTH_MM, Image
from device.web.strips import STRIP_RATE_HZ, Samples, Strip
from device.wording.times import Moments
from dsp.ecg.drawing import BAND_WORDS
from dsp.signals import FloatArray

MM_PER_S = 25
GUTTER_MM = 5  # Holds the calibration pulse.
ROW_S = (WIDTH_MM - GUTTER_MM) / MM_PER_S
GAINS = (10.0, 5.0, 2.5, 1.0)  # mm/mV
ECG_MM, SOUND_MM, AXIS_MM = 30, 15, 5
LABEL_MM = 3.5
FROM_THE_START = Moments(None, 0.0)


class Bar(NamedTuple):
    """Is drawn under the part of a strip that matters."""

    start_t: float
    end_t: float
    ink: str = figures.INK
    flag: str = ""  # Stands at its end.


def strip_image(
    strip: Strip,
    end_t: float,
    bar: Bar | None = None,
    moments: Moments = FROM_THE_START,
    rows: int = 1,
) -> tuple[Image, str]:
    """The rows that end at `end_t`, as far as there is signal, and the scale in words."""
    axes, gain = strip_axes(strip, end_t, bar, moments, rows)
    start_t = max(strip.start_t, min(end_t, strip.end_t) - rows * ROW_S)
    scale = f"{MM_PER_S} mm/s" + (f", {gain:g} mm/mV, {BAND_WORDS}" if gain else "")
    return figures.image_of(axes, f"The signal from {moments.at(start_t)}"), scale


def strip_axes(
    strip: Strip, end_t: float, bar: Bar | None, moments: Moments, rows: int
) -> tuple[Axes, float | None]:
    """With the gain in mm/mV, if there is an ECG."""
    rows = min(rows, max(1, math.ceil((strip.end_t - strip.start_t) / ROW_S)))
    end_t = min(end_t, strip.end_t)
    start_t = max(strip.start_t, end_t - rows * ROW_S)
    ecg_mv = _cut(strip, strip.ecg_mv, start_t, rows * ROW_S)
    peaks = _cut(strip, strip.pcg_peaks, start_t, rows * ROW_S)
    paper_mm = (ECG_MM if len(ecg_mv) else 0) + (SOUND_MM if len(peaks) else 0)
    row_mm = paper_mm + AXIS_MM

    # One unit is a millimetre, with y running down.
    axes = Figure((WIDTH_MM / MM_PER_INCH, rows * row_mm / MM_PER_INCH)).add_axes((0, 0, 1, 1))
    axes.set(xlim=(0, WIDTH_MM), ylim=(rows * row_mm, 0))
    axes.set_axis_off()
    low_mv, high_mv = _extent(ecg_mv)
    gain = next((g for g in GAINS if (high_mv - low_mv) * g <= ECG_MM - LABEL_MM), GAINS[-1])
    loudest = max(_extent(peaks)[1], 0.003)  # Silence is not blown up to look like a sound.
    for number in range(rows):
        row = _Row(axes, start_t + number * ROW_S, number * row_mm, paper_mm, moments)
        part = slice(
            round(number * ROW_S * STRIP_RATE_HZ), round((number + 1) * ROW_S * STRIP_RATE_HZ)
        )
        if len(ecg_mv):
            row.draw_ecg(ecg_mv[part], gain, (low_mv + high_mv) / 2)
            row.label([(b.t, {"N": "·", "Q": "?"}.get(b.label, b.label)) for b in strip.beats], 0)
        if len(peaks):
            row.draw_sound(peaks[part] / loudest)
            sounds = [((s.start_t + s.end_t) / 2, str(s.kind)) for s in strip.sounds]
            row.label(sounds, paper_mm - SOUND_MM)
        if bar:
            row.mark(bar)
    return axes, gain if len(ecg_mv) else None


class _Row:
    def __init__(
        self, axes: Axes, start_t: float, top: float, height: int, moments: Moments
    ) -> None:
        self._axes, self._start_t, self._top, self._bottom = axes, start_t, top, top + height
        for step, ink, width in ((1, "#fbe3e3", 0.3), (5, "#efb0b0", 0.5)):
            # One path for the whole grid keeps the file small.
            upright = [
                ((x, x, np.nan), (top, top + height, np.nan)) for x in range(0, WIDTH_MM + 1, step)
            ]
            level = [((0, WIDTH_MM, np.nan), (top + y,) * 3) for y in range(0, height + 1, step)]
            axes.plot(*np.concatenate(upright + level, axis=1), color=ink, lw=width, snap=False)
        first_t = moments.first_whole(1, start_t)
        for t in np.arange(first_t + (first_t < start_t + 0.3), start_t + ROW_S - 0.4, 2).tolist():
            self._text(t, self._bottom + 3, moments.on_axis(t, 1), color="#566472")

    def draw_ecg(self, ecg_mv: FloatArray, gain: float, middle_mv: float) -> None:
        zero = self._top + np.clip((ECG_MM + LABEL_MM) / 2 + middle_mv * gain, gain, ECG_MM - 1)
        y = np.clip(zero - ecg_mv * gain, self._top, self._top + ECG_MM)
        self._axes.plot(self._xs(ecg_mv), y, color=figures.INK, lw=0.8)
        pulse = zero - gain * np.array([0, 0, 1, 1, 0, 0])
        self._axes.plot([0, 1, 1, 3.5, 3.5, 4.5], pulse, color=figures.INK, lw=0.6)

    def draw_sound(self, peaks: FloatArray) -> None:
        half = (SOUND_MM - LABEL_MM) / 2
        swing = half * np.minimum(peaks, 1) * (-1) ** np.arange(len(peaks))
        self._axes.plot(self._xs(peaks), self._bottom - half + swing, color=figures.SOUND, lw=0.4)

    def label(self, marks: Sequence[tuple[float, str]], below_top: float) -> None:
        for t, text in marks:
            if 0 <= t - self._start_t < ROW_S:
                self._text(t, self._top + below_top + 3, text, weight="bold")

    def mark(self, bar: Bar) -> None:
        ink = bar.ink
        first, last = (max(self._x(t), GUTTER_MM) for t in (bar.start_t, bar.end_t))
        self._axes.plot([first, last], [self._bottom] * 2, color=ink, lw=2.5, solid_capstyle="butt")
        if bar.flag and 0 < bar.end_t - self._start_t <= ROW_S:
            self._axes.plot([last] * 2, [self._top, self._bottom], color=ink, lw=1.2)
            box = {"facecolor": "white", "edgecolor": ink, "pad": 1.5}
            self._text(max(bar.end_t - 0.2, self._start_t), self._bottom - 1.5, bar.flag, bbox=box)

    def _x(self, t: float) -> float:
        return GUTTER_MM + (t - self._start_t) * MM_PER_S

    def _xs(self, samples: FloatArray) -> FloatArray:
        return GUTTER_MM + np.arange(len(samples), dtype=float) * MM_PER_S / STRIP_RATE_HZ

    def _text(self, t: float, y: float, text: str, **style: Any) -> None:
        self._axes.text(self._x(t), y, text, ha="center", size=6.5, **style)


def _cut(strip: Strip, samples: Samples | None, start_t: float, span_s: float) -> FloatArray:
    if samples is None:
        return np.empty(0)
    first = round((start_t - strip.start_t) * STRIP_RATE_HZ)
    return samples[first : first + round(span_s * STRIP_RATE_HZ)].astype(float)


def _extent(samples: FloatArray) -> tuple[float, float]:
    """The range, less the few samples that a spike would add."""
    known = samples[np.isfinite(samples)]
    low, high = np.percentile(known, (0.2, 99.8)) if len(known) else (0, 0)
    return float(low), float(high)
