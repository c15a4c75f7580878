"""Envelopes of the sound: its power in twelve bands, fifty times a second."""

import numpy as np

from dsp.filter_design import butterworth
from dsp.signals import PCG_RATE_HZ, FloatArray, sliding_windows

# Takes out offset and handling rumble, and leaves everything that a screening method may use.
TRACE_SECTIONS = butterworth(2, 20, "highpass", PCG_RATE_HZ)

FRAME_RATE_HZ = 50  # Five frames to a heart sound.
FRAME_S = 1 / FRAME_RATE_HZ
HOP_SAMPLES = PCG_RATE_HZ // FRAME_RATE_HZ
TAPER_SAMPLES = 128  # 64 ms: one period of the lowest band, and shorter than any systole.
OVERLAP_SAMPLES = TAPER_SAMPLES - HOP_SAMPLES
FRAME_LAG_S = OVERLAP_SAMPLES / 2 / PCG_RATE_HZ  # A frame describes a time this much earlier.
EDGE_BINS = np.array([1, 3, 4, 5, 7, 9, 12, 16, 21, 28, 36, 46, 58])  # From 8 Hz to 900 Hz.
BAND_CENTRES_HZ = (EDGE_BINS[1:] + EDGE_BINS[:-1] - 1) / 2 * PCG_RATE_HZ / TAPER_SAMPLES
BANDS = len(BAND_CENTRES_HZ)

SILENT_POWER = 1e-14  # Of full scale: below the last bit of a 24-bit microphone.
FLOOR_OF_TYPICAL = 1e-6  # What lies 60 dB below the sound is the recorder's, not the chest's.
LARGEST_CONTRAST_BEL = 4.0  # Keeps a knock from using up the range of an int8 input.
CONTRAST_CHANNELS = BANDS + 4

_TAPER = np.hanning(TAPER_SAMPLES + 2)[1:-1]
_TAPER /= np.sqrt(np.sum(_TAPER**2) * TAPER_SAMPLES / 2)  # The bands then sum to the mean square.


class BandStream:
    """Gives one row of band powers per 40 samples. A frame that touches a gap is NaN."""

    def __init__(self) -> None:
        self._kept = np.zeros(OVERLAP_SAMPLES)

    def push(self, trace: FloatArray) -> FloatArray:
        samples = np.concatenate((self._kept, trace))
        if len(samples) < TAPER_SAMPLES:
            self._kept = samples
            return np.empty((0, BANDS))
        frames = sliding_windows(samples, TAPER_SAMPLES, HOP_SAMPLES)
        self._kept = samples[len(frames) * HOP_SAMPLES :]
        spectra = np.fft.rfft(frames * _TAPER)[:, : EDGE_BINS[-1]]
        return np.add.reduceat(spectra.real**2 + spectra.imag**2, EDGE_BINS[:-1], axis=1)


def frame_times_s(count: int) -> FloatArray:
    """The middle of each of the first `count` frames."""
    return (np.arange(count) + 0.5) * FRAME_S - FRAME_LAG_S


def contrast(power: FloatArray) -> FloatArray:
    """Describe frames in a way that gain does not change, and a microphone hardly does.

    The columns are each band's level against its own mean, in bels; the mean level of the upper
    three quarters of the spectrum against the lowest; and 1 where there is sound at all.
    """
    described = np.zeros((len(power), CONTRAST_CHANNELS))
    total = power.sum(axis=1)
    heard = total > SILENT_POWER
    if not heard.any():
        return described
    typical = np.exp(np.log(total[heard]).mean())
    level = np.log10(power[heard] / typical + FLOOR_OF_TYPICAL)
    mean = level.mean(axis=0)
    quarters = mean.reshape(4, -1).mean(axis=1)
    described[heard, :BANDS] = level - mean
    described[heard, BANDS:] = (*(quarters[1:] - quarters[0]) / 2, 1)
    return described.clip(-LARGEST_CONTRAST_BEL, LARGEST_CONTRAST_BEL)
