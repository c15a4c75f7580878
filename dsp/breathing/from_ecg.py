"""The breathing rate that the ECG shows: each breath turns the heart and sways its pace."""

import numpy as np

from dsp.ecg.median_beat import ALIKE_CORRELATION, correlations
from dsp.signals import FloatArray

FEWEST_BEATS, FULL_BEATS, SHORTEST_S = 15, 80, 25.0
STEP_PER_MIN = 0.25
RATES_PER_MIN = np.arange(4, 45, STEP_PER_MIN)
SLOWEST_PER_MIN = 6.0
TREND_S = 2.0
WILDEST = 3.75  # Median deviations. One odd beat must not fill the spectrum.
# The peak must hold this share of the sway over a minute, and stand so far above its rivals.
LEAST_SHARE, LEAST_LEAD, RIVAL_PER_MIN = 0.2, 1.5, 3.0
_PEAK = STEP_PER_MIN * np.exp(-0.5 * np.arange(-3, 3.1, STEP_PER_MIN) ** 2)
_TURNS_PER_S = (2 * np.pi * RATES_PER_MIN / 60).astype(np.float32)


def breaths_per_min(
    beats_t: FloatArray, rr_s: FloatArray, complexes_mv: FloatArray
) -> float | None:
    """From normal beats and a row for each. None unless one rate stands out."""
    if len(beats_t) < FEWEST_BEATS:
        return None
    alike = correlations(complexes_mv, complexes_mv.mean(axis=0)) > ALIKE_CORRELATION
    times_s = beats_t[alike] - beats_t[0]
    if len(times_s) < FEWEST_BEATS or np.ptp(times_s) < SHORTEST_S:
        return None
    usual_rr_s = float(np.median(np.diff(times_s)))
    rr_s = np.where(np.isnan(rr_s), usual_rr_s, rr_s)[alike]
    shares = _spectrum(times_s, np.column_stack((_shape_series(complexes_mv[alike]), rr_s)))
    # Beats sample the breathing, so they cannot show more than half their own rate.
    shares *= (RATES_PER_MIN >= SLOWEST_PER_MIN) & (30 / usual_rr_s > RATES_PER_MIN)
    best = int(shares.argmax())
    rival = shares[np.abs(RATES_PER_MIN - RATES_PER_MIN[best]) > RIVAL_PER_MIN].max()
    least = LEAST_SHARE * max(1.0, FULL_BEATS / len(times_s))  # Few beats line up by chance.
    is_at_edge = not shares[best - 1] or not shares[(best + 1) % len(shares)]
    if is_at_edge or shares[best] < max(least, LEAST_LEAD * rival):
        return None
    return float(RATES_PER_MIN[best])


def _shape_series(complexes_mv: FloatArray) -> FloatArray:
    """Each complex's size, its steepness, and the two main ways in which its shape varies."""
    centred = complexes_mv - complexes_mv.mean(axis=1, keepdims=True)
    mean = centred.mean(axis=0)
    late = np.gradient(mean)  # What a beat that is cut a little late adds.
    rest = centred - mean
    rest -= np.outer(rest @ late, late) / (late @ late + 1e-12)
    ways = np.linalg.eigh(rest.T @ rest)[1][:, -2:]
    sizes = (np.linalg.norm(each, axis=1) for each in (centred, np.diff(centred, axis=1)))
    return np.column_stack((*sizes, rest @ ways))


def _spectrum(times_s: FloatArray, series: FloatArray) -> FloatArray:
    """The share of each column's sway that is near each rate, averaged over the columns."""
    near = np.exp(-0.5 * np.minimum(((times_s[:, None] - times_s) / TREND_S) ** 2, 50))
    sway = series - near @ series / near.sum(axis=1, keepdims=True)
    most = WILDEST * np.median(np.abs(sway), axis=0)
    sway = sway.clip(-most, most)
    sway -= sway.mean(axis=0)
    phases = np.outer(_TURNS_PER_S, times_s.astype(np.float32))
    power = (np.cos(phases) @ sway) ** 2 + (np.sin(phases) @ sway) ** 2
    shares = power / (len(sway) * (sway * sway).sum(axis=0) / 2 + 1e-12)
    return np.convolve(shares.mean(axis=1), _PEAK, "same")
