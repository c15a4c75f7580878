"""An alarm's strip as a picture that a phone can show."""

import io
from typing import cast

import numpy as np
from matplotlib.figure import Figure

from device import messages
from device.report import figures
from device.report.traces import FROM_THE_START, Bar, strip_axes
from device.web.strips import LARGEST_VALUE, STRIP_RATE_HZ, Strip

LONGEST_S = 14


def png_of(sent: messages.Strip) -> bytes:
    """Its times count from its own start."""
    samples_mv = np.array(sent.samples[-LONGEST_S * sent.rate_hz :], dtype=float)
    end_t = len(samples_mv) / sent.rate_hz
    times_s = np.arange(len(samples_mv)) / sent.rate_hz
    ecg_mv = np.interp(np.arange(0, end_t, 1 / STRIP_RATE_HZ), times_s, samples_mv)
    strip = Strip(
        0.0, end_t, ecg_mv.clip(-LARGEST_VALUE, LARGEST_VALUE).astype(np.float16), None, ()
    )
    bar, png = Bar(end_t, end_t, figures.PRIORITY_INKS["high"], "alarm"), io.BytesIO()
    with figures.styled():
        axes, gain = strip_axes(strip, end_t, bar, FROM_THE_START, rows=2)
        band = "{:g}–{:g} Hz".format(*sent.band_hz)
        axes.set_title(f"Large square: 0.2 s, {5 / (gain or 10):g} mV. {band}.")
        cast(Figure, axes.figure).savefig(png, format="png", dpi=160, bbox_inches="tight")
    return png.getvalue()
