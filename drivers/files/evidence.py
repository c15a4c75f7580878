"""What a row of samples is, judged by the samples alone."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from drivers.files.pieces import without_gaps
from dsp.signals import FloatArray

WINDOW_S = 8  # Holds three beats at 25 bpm.
SHORTEST_WINDOW_S = 1.0
WORKING_RATE_HZ = 125
QRS_BAND_HZ, SHAPE_BAND_HZ = (8.0, 30.0), (2.0, 35.0)
FIBRILLATION_BAND_HZ = (2.3, 9.0)
WAVE_BAND_HZ, SOUND_BAND_HZ = (2.0, 15.0), (22.0, 90.0)
MOST_SOUND_RATIO = 1.5  # Of the power in those two.
MAINS_HZ = (50, 60)
COMPLEX_REACH_S = 0.18  # Either side of its peak. Closer peaks would be over 330 bpm.
PEAK_OF_TALLEST = 0.45
MOST_STEP = 0.6  # Of a complex's height, from before it to after it.
# Beats rise above what lies between them, and are alike. Noise may do either, but not both.
CLEAR_PROMINENCE, CLEAR_LIKENESS = 5.0, 0.9
LIKELY_PROMINENCE, LIKELY_LIKENESS = 4.0, 0.8
SPIKY_PROMINENCE, SPIKY_LIKENESS = 7.0, 0.65
LEAST_SHARPNESS = 0.03  # The share of power in the QRS band. A pulse wave or a P wave has less.
LEAST_FIBRILLATION_SHARE = 0.58
MOST_FLAG_LEVELS = 4
FEWEST_CHANGES = 0.02  # Of the rows. A rate or a temperature is held for longer.
ONE_WAY_SHARE = 0.85  # Of its steps. A counter that wraps at 8 falls back once in 8.
COUNTER = "a counter"


@dataclass(frozen=True)
class Beats:
    """The best sign of an ECG in a signal."""

    size: float  # Peak to peak, in the signal's unit.
    is_doubtful: bool = False  # Fibrillation, or beats among artefacts. Only its size can tell.


def counts_rows(values: FloatArray) -> bool:
    """Whether they go up by the same step nearly every time, as a counter or a clock does."""
    if len(steps := np.diff(values)) < 3 or (usual := np.median(steps)) <= 0:
        return False
    return bool(np.mean(np.abs(steps - usual) < 0.01 * usual) >= ONE_WAY_SHARE)


def other_than_a_wave(values: FloatArray) -> str | None:
    """Name what the values are, if they cannot be the samples of any signal."""
    if not len(values):
        return "empty"
    steps = np.diff(values)
    if not (changes := np.count_nonzero(steps)):
        return "a constant"
    if changes > 2 and max((steps > 0).sum(), (steps < 0).sum()) >= ONE_WAY_SHARE * changes:
        return COUNTER
    if len(np.unique(values)) <= MOST_FLAG_LEVELS:
        return "a flag"
    return "a slow value" if changes < FEWEST_CHANGES * len(steps) else None


def find_beats(pieces: Iterable[FloatArray], rate_hz: float, most_s: float) -> Beats | None:
    """One window of clear beats is enough. Of less clear ones it takes a third of the windows."""
    likely, doubtful, count = [], [], 0
    for window in _windows(pieces, rate_hz, most_s):
        count += 1
        look = _Look(window, rate_hz)
        prominence, likeness = look.beats()
        if prominence >= CLEAR_PROMINENCE and likeness >= CLEAR_LIKENESS:
            return Beats(look.size)
        if prominence >= LIKELY_PROMINENCE and likeness >= LIKELY_LIKENESS:
            likely.append(look.size)
        elif (
            prominence >= SPIKY_PROMINENCE and likeness >= SPIKY_LIKENESS
        ) or look.may_fibrillate():
            doubtful.append(look.size)
    for sizes in (likely, doubtful):
        if sizes and 3 * (len(likely) + len(doubtful)) >= count:
            return Beats(float(np.median(sizes)), sizes is doubtful)
    return None


def _windows(pieces: Iterable[FloatArray], rate_hz: float, most_s: float) -> Iterator[FloatArray]:
    """Without their missing samples, and only those in which something moves."""
    windows = without_gaps(pieces, round(WINDOW_S * rate_hz))
    for window in islice(windows, round(most_s / WINDOW_S)):
        is_long = len(window) >= SHORTEST_WINDOW_S * rate_hz
        if is_long and np.ptp(window) > 1e-30 and not other_than_a_wave(window):
            yield window


class _Look:
    """One window, as a spectrum from which any band can be taken at the working rate."""

    def __init__(self, window: FloatArray, rate_hz: float) -> None:
        self._window = window
        level = window - np.linspace(window[0], window[-1], len(window))  # Its ends must meet.
        self._spectrum = np.fft.rfft(level / np.ptp(window))
        self._hz = np.fft.rfftfreq(len(window), 1 / rate_hz)
        self._count = round(len(window) / rate_hz * WORKING_RATE_HZ)
        self._peak_to_peak = float(np.ptp(window))

    @property
    def size(self) -> float:
        """Of the second largest of four parts, as the largest may hold an artefact."""
        parts = np.array_split(self._band(0.7, 45.0), 4)
        return float(sorted(map(np.ptp, parts))[-2]) * self._peak_to_peak

    def beats(self) -> tuple[float, float]:
        """How far the complexes stand out, and how alike they are."""
        if self._power(*QRS_BAND_HZ) < LEAST_SHARPNESS * self._power(1.0, QRS_BAND_HZ[1]):
            return 0.0, 0.0
        if self._power(*SOUND_BAND_HZ) > MOST_SOUND_RATIO * self._power(*WAVE_BAND_HZ):
            return 0.0, 0.0  # Heart sounds come in like bursts too.
        sharp, shape = self._band(*QRS_BAND_HZ), self._band(*SHAPE_BAND_HZ)
        whole = self._band(0.1, 45.0)
        reach = round(COMPLEX_REACH_S * WORKING_RATE_HZ)
        best = (0.0, 0.0)
        for signed in (sharp, -sharp):
            around = np.lib.stride_tricks.sliding_window_view(signed, 2 * reach + 1)
            peaks = np.flatnonzero(around.argmax(axis=1) == reach) + reach
            if len(peaks) < 2:
                continue
            tall = np.sort(signed[peaks])[-2]  # The tallest may be an artefact.
            peaks = peaks[signed[peaks] >= PEAK_OF_TALLEST * tall]
            if len(peaks) < (3 if self._count > 4 * WORKING_RATE_HZ else 2):
                continue
            prominence = np.median(signed[peaks]) / (np.median(np.abs(sharp)) + 1e-9)
            spans = peaks[:, None] + np.arange(-reach, reach + 1)
            if _is_step(np.median(whole[spans] - whole[peaks, None], axis=0)):
                continue
            found = float(prominence), _likeness(shape[spans])
            best = max(best, found, key=lambda each: (each[0] >= LIKELY_PROMINENCE, each[1]))
        return best

    def may_fibrillate(self) -> bool:
        share = self._power(*FIBRILLATION_BAND_HZ) / self._power(0.9, 40.0)
        return share >= LEAST_FIBRILLATION_SHARE

    def _power(self, low_hz: float, high_hz: float) -> float:
        is_in = (low_hz <= self._hz) & (self._hz < high_hz)
        for mains_hz in MAINS_HZ:
            is_in &= np.abs(self._hz - mains_hz) > 2
        return float(np.sum(np.abs(self._spectrum[is_in]) ** 2)) + 1e-30

    def _band(self, low_hz: float, high_hz: float) -> FloatArray:
        kept = slice(self._count // 2 + 1)
        hz = self._hz[kept]
        gain = hz**4 / (hz**4 + low_hz**4) / (1 + (hz / high_hz) ** 8)
        scale = self._count / len(self._window)
        return np.fft.irfft(self._spectrum[kept] * gain, self._count) * scale


def _is_step(typical: FloatArray) -> bool:
    """A complex comes back to where it began, and the edge of a switch or a ramp does not."""
    before, after = np.array_split(typical, 2)
    return bool(abs(np.median(after) - np.median(before)) > MOST_STEP * np.ptp(typical))


def _likeness(complexes: FloatArray) -> float:
    """The correlation of a typical complex with its closest fellows, which allows two shapes."""
    centred = complexes - complexes.mean(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-30
    ranked = np.sort(centred @ centred.T, axis=1)
    fellow = max(1, min(len(complexes) - 1, max(2, len(complexes) // 3)))
    return float(np.median(ranked[:, -1 - fellow]))
