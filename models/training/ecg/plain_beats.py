"""Labels the beats of records that have no annotations, only where there can be little doubt."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks, sosfilt

from dsp.ecg.cleaning import LEVELLING_SECTIONS, TRACE_SECTIONS
from dsp.signals import ECG_RATE_HZ, FloatArray
from models.training.ecg.energy import find_bursts, qrs_energy

BEFORE_SAMPLES, AFTER_SAMPLES = 25, 40
FILTER_DELAY_SAMPLES = 2
LEAST_CORRELATION = 0.88  # With the record's median beat.
LEAST_MATCHING_SHARE = 0.6  # Below it the bursts may be T waves or artefact.
MOST_BETWEEN = 0.45  # Energy between two beats, as a share of theirs: more may be a third.
FEWEST_BEATS = 8
GUESS_SAMPLES = 22
LEAST_CONTRAST = 1.7  # Of the energy at rough beat times over that elsewhere.
REGULAR_CYCLE_SAMPLES = (72, 155)  # 208 to 97 bpm.
REGULAR_CORRELATION, FASTER_CORRELATION = 0.75, 0.5  # Of the signal with itself a cycle later.


def levelled(samples_mv: FloatArray) -> FloatArray:
    """Filter the last axis as the live stage does."""
    return sosfilt(
        np.vstack((TRACE_SECTIONS, LEVELLING_SECTIONS)), samples_mv - samples_mv[..., :1]
    )


def find_plain_beats(samples_mv: FloatArray) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Return the beats of the dominant shape, and the samples that hold no other beat."""
    trace_mv = levelled(samples_mv)
    energy_mv = qrs_energy(trace_mv)
    known = np.zeros(len(trace_mv), dtype=bool)
    span = 2 * ECG_RATE_HZ
    level_mv = np.median(energy_mv[: len(energy_mv) // span * span].reshape(-1, span).max(axis=1))
    bursts = np.array(find_bursts(energy_mv, level_mv), dtype=np.intp)
    bursts = bursts[(bursts >= BEFORE_SAMPLES) & (bursts < len(trace_mv) - AFTER_SAMPLES)]
    if len(bursts) < FEWEST_BEATS:
        return bursts[:0], known
    shapes = trace_mv[bursts[:, None] + np.arange(-BEFORE_SAMPLES, AFTER_SAMPLES)]
    matching = np.corrcoef(np.median(shapes, axis=0), shapes)[0, 1:] > LEAST_CORRELATION
    if matching.mean() < LEAST_MATCHING_SHARE:
        return bursts[:0], known
    usual = np.median(np.diff(bursts))
    for index, (first, second) in enumerate(pairwise(bursts)):
        between_mv = energy_mv[first + AFTER_SAMPLES : second - AFTER_SAMPLES].max(initial=0)
        steady = abs((second - first) / usual - 1) < 0.15
        quiet = between_mv < MOST_BETWEEN * level_mv and second - first < 1.6 * usual
        known[first:second] = matching[index] and matching[index + 1] and (steady or quiet)
    return bursts[matching] - FILTER_DELAY_SAMPLES, known


def find_beats_near(
    samples_mv: FloatArray, guesses: NDArray[np.intp]
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """The same, from rough beat times; nothing is known unless the ECG bears them out."""
    energy_mv = qrs_energy(levelled(samples_mv))
    known = np.zeros(len(energy_mv), dtype=bool)
    guesses = guesses[(guesses >= GUESS_SAMPLES) & (guesses < len(energy_mv) - GUESS_SAMPLES)]
    if len(guesses) < FEWEST_BEATS:
        return guesses[:0], known
    near_mv = energy_mv[guesses[:, None] + np.arange(-GUESS_SAMPLES, GUESS_SAMPLES)]
    if np.median(near_mv, axis=0).max() < LEAST_CONTRAST * np.median(energy_mv):
        return guesses[:0], known
    beats = guesses - GUESS_SAMPLES + near_mv.argmax(axis=1) - FILTER_DELAY_SAMPLES
    usual = np.median(np.diff(beats))
    for first, second in pairwise(beats):
        known[first:second] = abs((second - first) / usual - 1) < 0.25
    return beats, known


def find_regular_beats(samples_mv: FloatArray) -> NDArray[np.intp]:
    """The beats of a tachycardia that repeats one cycle at under 208 bpm; none of any other."""
    trace_mv, none = levelled(samples_mv), np.empty(0, np.intp)
    lags = np.arange(REGULAR_CYCLE_SAMPLES[1] + 2)
    repeats = np.correlate(trace_mv, trace_mv, "full")[len(trace_mv) - 1 :][lags]
    repeats /= repeats[0] * (1 - lags / len(trace_mv)) + 1e-9
    cycles = find_peaks(repeats, FASTER_CORRELATION)[0]
    if not len(cycles) or cycles[0] < REGULAR_CYCLE_SAMPLES[0]:
        return none
    if repeats[cycle := cycles[0]] < REGULAR_CORRELATION:
        return none
    middle = len(trace_mv) // 2
    anchor = middle + qrs_energy(trace_mv)[middle : middle + cycle].argmax() - 15
    anchor += np.abs(trace_mv[anchor : anchor + 30]).argmax()
    fits = np.correlate(trace_mv, trace_mv[anchor - cycle // 2 : anchor + cycle // 2 + 1], "same")
    return find_peaks(fits, 0, distance=0.7 * cycle)[0] - FILTER_DELAY_SAMPLES


def strongest_hz(samples_mv: FloatArray) -> float:
    trace_mv = levelled(samples_mv)
    return float(np.abs(np.fft.rfft(trace_mv)).argmax() * ECG_RATE_HZ / len(trace_mv))
