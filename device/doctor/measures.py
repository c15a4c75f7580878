"""What the doctor measures in a few seconds of signal. A missing sample is NaN."""

import numpy as np

from dsp.signals import FloatArray

MAINS_HZ = (50, 60)
MAINS_STRAY = 0.01  # The grid's frequency stays within this.
EDGE_S = 0.02  # A chip's filter has settled this long after an edge of its test signal.
NEAR_EXTREME = 0.002  # Of the signal's range.
SHORTEST_CLIP_S = 0.012  # Longer than a true peak stays flat.


def hum(samples: FloatArray, rate_hz: float) -> tuple[int, float]:
    """The stronger mains frequency, and its amplitude."""
    window = np.hanning(len(samples))
    centred = np.nan_to_num(samples - np.nanmean(samples))
    size = 4 * len(samples)  # Padded, so that the peak cannot fall between two bins.
    amplitudes = 2 * np.abs(np.fft.rfft(centred * window, size)) / window.sum()
    frequencies_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    found = {
        mains_hz: float(amplitudes[np.abs(frequencies_hz / mains_hz - 1) <= MAINS_STRAY].max())
        for mains_hz in MAINS_HZ
    }
    return max(found.items(), key=lambda item: item[1])


def flat_topped_fraction(samples: FloatArray, rate_hz: float) -> float:
    """The share of an ECG that sits flat at either of its extremes.

    It needs no rail voltage, since an amplifier may clip well inside the converter's range.
    """
    low, high = np.nanmin(samples), np.nanmax(samples)
    margin = NEAR_EXTREME * (high - low)
    at_extreme = (samples <= low + margin) | (samples >= high - margin)
    edges = np.flatnonzero(np.diff(at_extreme, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    return float(lengths[lengths >= SHORTEST_CLIP_S * rate_hz].sum() / len(samples))


def level_db(samples: FloatArray) -> float:
    """Root mean square, in decibels of full scale."""
    return float(20 * np.log10(max(float(np.nanstd(samples)), 1e-10)))


def step_height(samples: FloatArray, rate_hz: float) -> float:
    """Of a square wave's edges. Its levels would droop behind a high-pass filter."""
    span = round(3 * EDGE_S * rate_hz)
    changes = np.abs(samples[span:] - samples[:-span])
    changes = changes[~np.isnan(changes)]
    return float(np.median(changes[changes >= changes.max() / 2]))
