"""The four papers' features, taken in S1, systole, S2 and diastole apart.

Each function takes sound at 2 kHz, or its `band_envelopes`, and its good cycles. No gain changes
its answer.
"""

from collections.abc import Sequence

import numpy as np

from dsp.features import orbits, recurrence
from dsp.features.cycles import CYCLE_SAMPLES, Span, cut, stretch_all
from dsp.features.states import (
    ENVELOPE_BANDS_HZ,
    ENVELOPE_RATE_HZ,
    PARTS_PER_STATE,
    STATES,
    part_means,
    state_spans,
)
from dsp.features.zero_phase import zero_phase
from dsp.pcg.cycles import Cycle, lags_after_r_s, part_edges_s
from dsp.signals import ECG_RATE_HZ, PCG_RATE_HZ, FloatArray

SYSTOLE, DIASTOLE = 1, 3
RECURRENCE_BAND_HZ = (24.0, 400.0)
RECURRENCE_UNIT = 2.0  # Of diastole's standard deviation: quiet recurs, and a murmur does not.
MOST_RECURRENCE_CYCLES = 12
SHORTEST_PLOT_SAMPLES = 30
# The paper's vectors span 100 ms, which smears each sound over the whole of a child's systole.
ORBIT_DELAY_S, ORBIT_STEP_S = 0.0025, 0.005
SHORTEST_ORBIT_STEPS = 3
QRS_REACH_S = 0.06
DIVISION_FLOOR = 0.1
RESTING_QUANTILE = 0.25
NO_ECG_PORTRAIT = np.full(2 * sum(PARTS_PER_STATE), np.nan)

_PARTS = [
    f"{s}_{n + 1}" for s, count in zip(STATES, PARTS_PER_STATE, strict=True) for n in range(count)
]
_BAND_PARTS = [f"{low:g}_{high:g}hz_{part}" for low, high in ENVELOPE_BANDS_HZ for part in _PARTS]
RECURRENCE_NAMES = [f"{s}_{name}" for s in STATES for name in recurrence.RecurrenceFeatures._fields]
ORBIT_NAMES = [
    *(f"{state}_width" for state in (*STATES[:DIASTOLE], "systole_low", "systole_high")),
    *(f"{state}_orbits_per_step" for state in STATES),
]
PORTRAIT_NAMES = [
    f"{signal}_{kind}_{part}"
    for signal, parts in (("pcg", _BAND_PARTS), ("ecg", _PARTS))
    for kind in ("level", "change")
    for part in parts
]
RESPONSE_NAMES = [
    *(f"level_{part}" for part in _BAND_PARTS),
    *(f"{s}_lag_s" for s in STATES),
    "rr_s",
]


def recurrence_by_state(sound: FloatArray, cycles: Sequence[Cycle]) -> FloatArray:
    """The ten recurrence features of each state, with one threshold for all four."""
    filtered = np.nan_to_num(zero_phase(sound, PCG_RATE_HZ, 4, RECURRENCE_BAND_HZ))
    slow = np.pad(filtered[:: PCG_RATE_HZ // recurrence.RATE_HZ], (0, SHORTEST_PLOT_SAMPLES))
    spans = state_spans(cycles[:MOST_RECURRENCE_CYCLES], recurrence.RATE_HZ, SHORTEST_PLOT_SAMPLES)
    pieces = [[slow[start:stop] for start, stop in state] for state in spans]
    quiet_sd = float(np.median([piece.std() for piece in pieces[DIASTOLE]]))
    unit = RECURRENCE_UNIT * max(quiet_sd, 1e-3 * slow.std())
    each = np.array([[recurrence.recurrence_features(p, unit) for p in state] for state in pieces])
    each[..., 2:] = np.log1p(each[..., 2:])  # Lengths and times.
    # The mean of the middle half: a median of so few cycles jumps when one is left out.
    outer = each.shape[1] // 4
    return np.sort(each, axis=1)[:, outer : -outer or None].mean(axis=1).ravel()


def orbits_by_state(sound: FloatArray, cycles: Sequence[Cycle]) -> FloatArray:
    """How wide each state's orbits are against diastole's, then how many it has per step."""
    envelogram = orbits.envelogram(sound, PCG_RATE_HZ, ORBIT_DELAY_S, ORBIT_STEP_S)
    points = np.pad(orbits.trajectory(envelogram), ((0, 2 * SHORTEST_ORBIT_STEPS), (0, 0)), "edge")
    spans = state_spans(cycles, 1 / ORBIT_STEP_S, SHORTEST_ORBIT_STEPS)
    paths = [[points[start:stop] for start, stop in state] for state in spans]
    radii = np.array([[np.linalg.norm(p, axis=1).mean() for p in state] for state in paths])
    widths = np.log(radii[:DIASTOLE] + 1e-12) - np.log(radii[DIASTOLE] + 1e-12)
    counts = [np.mean([orbits.count_orbits(p) / len(p) for p in state]) for state in paths]
    return np.r_[np.median(widths, axis=1), np.quantile(widths[SYSTOLE], (0.2, 0.8)), counts]


def sound_portrait_by_state(envelopes: FloatArray, cycles: Sequence[Cycle]) -> FloatArray:
    """Where each part of the cycle lies in each band's portrait: s over diastole, then |Δs|."""
    levels, changes = _portrait_by_state(envelopes, cycles)
    levels -= np.median(levels[:, -PARTS_PER_STATE[DIASTOLE] :], axis=1, keepdims=True)
    return np.r_[levels.ravel(), changes.ravel()]


def ecg_portrait_by_state(ecg_mv: FloatArray, cycles: Sequence[Cycle]) -> FloatArray:
    """The same of the ECG, upright and of unit height."""
    times = np.arange(0, len(ecg_mv), ECG_RATE_HZ / ENVELOPE_RATE_HZ)
    trace = np.interp(times, np.arange(len(ecg_mv)), np.nan_to_num(ecg_mv - np.nanmedian(ecg_mv)))
    peak = max(np.quantile(trace, (0.005, 0.995)), key=abs)
    return np.ravel(_portrait_by_state(trace[None] / peak, cycles)) if peak else NO_ECG_PORTRAIT


def response_by_state(
    envelopes: FloatArray,
    cycles: Sequence[Cycle],
    ecg_cycle: FloatArray,
    beats: Sequence[Span],
    lead_in: float,
) -> FloatArray:
    """The response from the QRS complex to each band's envelope, in each part of each state.

    Then the time from the complex to the start and end of each sound, and to the next complex.
    `ecg_cycle` is the typical one of `beats`, which begin `lead_in` of a cycle before the R wave.
    """
    starts_s, ends_s = np.array(beats).T
    rr_s = float(np.median(ends_s - starts_s))
    from_r_s = (np.arange(CYCLE_SAMPLES) / CYCLE_SAMPLES - lead_in) * rr_s
    drive = ecg_cycle**2 * (np.abs(from_r_s) < QRS_REACH_S)
    spectrum = np.fft.rfft(drive / (drive.sum() or 1.0))
    inverse = spectrum.conj() / (np.abs(spectrum) ** 2 + DIVISION_FLOOR)

    r_times_s = starts_s + (ends_s - starts_s) * lead_in
    lags_s = lags_after_r_s(part_edges_s(cycles, PARTS_PER_STATE), r_times_s)
    edges = CYCLE_SAMPLES * (1 + lags_s / rr_s)  # In the second of three cycles.

    levels = []
    for envelope in envelopes:
        pieces = (cut(envelope, ENVELOPE_RATE_HZ, beat) for beat in beats)
        outputs = stretch_all([piece for piece in pieces if piece is not None])
        outputs -= np.quantile(outputs, RESTING_QUANTILE)
        responses = np.fft.irfft(np.fft.rfft(outputs) * inverse, CYCLE_SAMPLES)
        levels.append(np.median(part_means(np.tile(responses, 3), edges), axis=0))
    return np.r_[np.ravel(levels), lags_s[np.cumsum((0, *PARTS_PER_STATE[:-1]))], rr_s]


def _portrait_by_state(rows: FloatArray, cycles: Sequence[Cycle]) -> tuple[FloatArray, FloatArray]:
    edges = part_edges_s(cycles, PARTS_PER_STATE) * ENVELOPE_RATE_HZ
    levels, changes = (part_means(r, edges) for r in (rows, np.abs(np.gradient(rows, axis=1))))
    return np.median(levels, axis=1), np.median(changes, axis=1)
