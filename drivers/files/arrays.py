"""Arrays as a recording, under the same checks as a file."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from drivers.files import limits
from drivers.files.choosing import Choice
from drivers.files.file_recording import recording_of
from drivers.files.formats.leads import Lead, channels_of
from drivers.recording import BeatSeries, Recording
from dsp.errors import InputError
from dsp.signals import FloatArray

NAME = "array"
USUAL_RR_MS = (150, 3000)


def series_of(values: ArrayLike, name: str) -> FloatArray:
    """One row of numbers, with NaN for each that is missing."""
    try:
        series: FloatArray = np.ma.filled(np.ma.asarray(values, float), np.nan).squeeze()
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers") from None
    if series.ndim != 1 or not len(series):
        raise InputError(f"{name} must be one row of numbers; its shape is {np.shape(values)}")
    return np.where(np.isfinite(series), series, np.nan)


def recording_of_arrays(
    ecg: ArrayLike | None, ecg_rate_hz: float | None, pcg: ArrayLike | None, pcg_hz: float | None
) -> Recording:
    """The ECG's size tells its unit. A sound beyond ±1 is brought within that."""
    leads = []
    for name, values, rate_hz in (("ecg", ecg, ecg_rate_hz), ("pcg", pcg, pcg_hz)):
        if values is None:
            continue
        if rate_hz is None:
            raise InputError(f"{name} needs its sample rate: give rate_hz")
        samples = series_of(values, name)
        if name == "pcg" and (peak := np.nanmax(np.abs(samples), initial=0)) > 1:
            samples /= 2 ** np.ceil(np.log2(peak))
        leads.append(Lead(name.upper(), "", float(rate_hz), samples))
    choice = Choice(None if ecg is None else 0, None if pcg is None else len(leads) - 1)
    return recording_of(Path(NAME), channels_of(leads), choice, None)


def beats_of_intervals(rr_ms: ArrayLike) -> BeatSeries:
    """A NaN is a gap, taken to last one usual interval."""
    rr_ms = series_of(rr_ms, "rr_ms")
    if np.isnan(rr_ms).all() or np.any(rr_ms <= 0):
        raise InputError("rr_ms must hold intervals above 0; put NaN for one that is missing")
    if not USUAL_RR_MS[0] <= (usual_ms := float(np.nanmedian(rr_ms))) <= USUAL_RR_MS[1]:
        raise InputError(f"rr_ms holds intervals in milliseconds, and its median is {usual_ms:g}")
    times_s = np.r_[0.0, np.cumsum(np.nan_to_num(rr_ms, nan=usual_ms))] / 1000
    limits.check_beat_count(len(times_s))
    limits.check_beat_times(times_s)
    return BeatSeries(NAME, times_s, frozenset(times_s[1:][np.isnan(rr_ms)].tolist()))
