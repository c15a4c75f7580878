"""The five papers' methods on plain arrays. Each default is its paper's value, if it gives one.

They raise InputError. models/methods/ and dsp/features/ list where each departs from its paper.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from drivers.files.arrays import beats_of_intervals, series_of
from dsp.errors import InputError
from dsp.features import cycles, recurrence
from dsp.features import impulse_response as response
from dsp.features import orbits as orbit
from dsp.features import phase_space as portraits
from dsp.features.envelope import pcg_envelope
from dsp.intervals import dvv as variance
from dsp.intervals.cleaning import clean
from dsp.intervals.embedding import Embedding
from dsp.intervals.hrv import SEGMENT_S, hrv_features
from dsp.signals import FloatArray

LONGEST_PLOT, LONGEST_DVV = 10_000, 20_000  # The work grows with the square.
LEAST_HRV_S = 3 * SEGMENT_S

Spans = Sequence[tuple[float, float]]


class Orbits(NamedTuple):
    median: float
    counts: list[int]  # For each cycle.
    envelogram: FloatArray


class PhaseSpace(NamedTuple):
    portrait: FloatArray  # Rows of (s, Δs).
    distances: FloatArray
    mse_db: float | None


class ImpulseResponse(NamedTuple):
    response: FloatArray
    lpc: FloatArray


def hrv(rr_ms: ArrayLike) -> dict[str, float]:
    """The 17 features of Negi, Kumar and Kumar, from the normal-to-normal intervals."""
    times_s = beats_of_intervals(rr_ms).times_s[1:]
    intervals = clean(times_s, series_of(rr_ms, "rr_ms") / 1000)
    in_a_row_s = np.nansum(intervals.nn_ms[1:][intervals.normal[:-1]]) / 1000
    if in_a_row_s < LEAST_HRV_S:
        raise InputError(
            f"it needs {LEAST_HRV_S:g} s of normal intervals, and has {in_a_row_s:.0f}"
        )
    return hrv_features(intervals)


def dvv(
    series: ArrayLike, dimension: int | None = 3, lag: int = 1, surrogates: int = 25
) -> variance.Dvv:
    """Delay vector variance, after Chen et al. With `dimension=None`, entropy chooses both."""
    values = series_of(series, "series")
    _need(len(values) <= LONGEST_DVV, f"at most {LONGEST_DVV} values")
    _need(dimension is None or 1 <= dimension * lag < len(values), "a dimension and lag from 1")
    _need(lag >= 1 and surrogates >= 2, "a lag from 1, and 2 surrogates or more")
    try:
        embedding = Embedding(dimension, lag) if dimension else None
        return variance.analyse_dvv(values, embedding, surrogate_count=surrogates)
    except variance.UnfitSeriesError as error:
        raise InputError(str(error)) from None


def rqa(
    cycle: ArrayLike,
    dimension: int = recurrence.DIMENSION,
    delay_samples: int = recurrence.DELAY_SAMPLES,
    threshold_sd: float = recurrence.THRESHOLD_SD,
) -> dict[str, float]:
    """The ten recurrence features of Ghiasi et al., who took one cycle of sound at 1 kHz."""
    samples = _whole(cycle, "cycle")
    _need(min(dimension, delay_samples) >= 1 and threshold_sd > 0, "parameters above 0")
    _need(dimension * delay_samples < len(samples) <= LONGEST_PLOT, "one cycle, of up to 10,000")
    nearness = recurrence.Nearness(dimension, delay_samples, threshold_sd)
    return recurrence.recurrence_features(samples, nearness=nearness)._asdict()


def orbits(
    pcg: ArrayLike,
    rate_hz: float,
    cycles_s: Spans | None = None,
    dimension: int = orbit.DIMENSION,
    delay_s: float = orbit.DELAY_S,
    step_s: float = orbit.STEP_S,
) -> Orbits:
    """The orbits of Oliveira et al. in each (start, end) of `cycles_s`, or else in the whole."""
    samples = _whole(pcg, "pcg")
    _need(rate_hz > 2 * orbit.BAND_HZ[1], f"a rate above {2 * orbit.BAND_HZ[1]:g} Hz")
    _need(dimension >= 2 and 1 / rate_hz <= step_s <= delay_s, "a step of up to the delay")
    _need(len(samples) / rate_hz > 2 * dimension * delay_s, "a longer sound")
    envelogram = orbit.envelogram(samples, rate_hz, delay_s, step_s, dimension)
    steps_hz = rate_hz / round(step_s * rate_hz)
    beats = (
        [envelogram]
        if cycles_s is None
        else [cycles.cut(envelogram, steps_hz, s) for s in cycles_s]
    )
    paths = [orbit.trajectory(beat) for beat in beats if beat is not None]
    _need(len(paths) == len(beats) > 0 and all(map(len, paths)), "cycles that lie within the sound")
    counts = list(map(orbit.count_orbits, paths))
    return Orbits(float(np.median(counts)), counts, envelogram)


def phase_space(cycle: ArrayLike, reference: ArrayLike | None = None) -> PhaseSpace:
    """After Phanphaisarn et al.: the portrait of one cycle of ECG or `envelope`, brought to 80 bpm
    and unit height, and its error against a normal `reference` cycle."""
    normal = _normalised(cycle, "cycle")
    distances, mse_db = portraits.distance_vector(normal), None
    if reference is not None:
        usual = portraits.distance_vector(_normalised(reference, "reference"))
        mse_db = portraits.mse_db(distances, usual)
    return PhaseSpace(portraits.phase_portrait(normal), distances, mse_db)


def impulse_response(
    ecg_cycle: ArrayLike, envelope_cycle: ArrayLike, order: int = 4
) -> ImpulseResponse:
    """After Phanphaisarn et al.: the response from one cycle of ECG to its sound's `envelope`."""
    _need(1 <= order < response.LPC_SAMPLES, f"an order from 1 to {response.LPC_SAMPLES - 1}")
    ecg, sound = _normalised(ecg_cycle, "ecg_cycle"), _normalised(envelope_cycle, "envelope_cycle")
    found = response.impulse_response(ecg, sound)
    return ImpulseResponse(found, response.lpc(found, order))


def envelope(pcg: ArrayLike, rate_hz: float) -> FloatArray:
    """Of a heart sound, as Phanphaisarn et al. take it."""
    _need(rate_hz >= 100, "a rate from 100 Hz")
    return pcg_envelope(_whole(pcg, "pcg"), rate_hz)


def _normalised(cycle: ArrayLike, name: str) -> FloatArray:
    normal = cycles.normalised_cycle(cycles.stretch_all([_whole(cycle, name)]))
    if normal is None:
        raise InputError(f"{name} is flat")
    return normal


def _whole(values: ArrayLike, name: str) -> FloatArray:
    samples = series_of(values, name)
    if np.isnan(samples).any() or not np.ptp(samples):
        raise InputError(f"{name} has a gap, or is flat")
    return samples


def _need(holds: bool, what: str) -> None:
    if not holds:
        raise InputError(f"it needs {what}")
