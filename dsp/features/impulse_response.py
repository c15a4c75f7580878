"""The heart as a linear system from ECG to sound envelope (Phanphaisarn et al. 2011).

Departures: the division is regularised, and the LPC runs at 80 Hz, where the response fills the
band. At the paper's 8 kHz its equations are singular.
"""

import numpy as np

from dsp.features.cycles import stretch
from dsp.signals import FloatArray

DIVISION_FLOOR = 1e-5  # Of the ECG's strongest harmonic, in power: weaker ones are not inverted.
LPC_SAMPLES = 60  # 80 Hz: twice what the envelope's 20 Hz needs.
LPC_NOISE_FLOOR = 1e-4  # Of the response's power; keeps the equations well conditioned.


def impulse_response(ecg_cycle: FloatArray, envelope_cycle: FloatArray) -> FloatArray:
    """The h whose circular convolution with the ECG cycle gives the envelope, less its mean."""
    ecg, envelope = np.fft.rfft(ecg_cycle), np.fft.rfft(envelope_cycle)
    ecg[0] = 0  # An ECG has no true zero, so the ratio of the means says nothing.
    power = np.abs(ecg) ** 2
    transfer = envelope * ecg.conj() / (power + DIVISION_FLOOR * power.max())
    return np.fft.irfft(transfer, len(ecg_cycle))


def lpc(response: FloatArray, order: int) -> FloatArray:
    """The a(k) that best predict h(n) from h(n − k), with h taken as periodic."""
    correlation = np.fft.irfft(np.abs(np.fft.rfft(stretch(response, LPC_SAMPLES))) ** 2)
    column = correlation[:order].copy()
    column[0] *= 1 + LPC_NOISE_FLOOR
    lags = np.abs(np.arange(order)[:, None] - np.arange(order))
    return np.linalg.solve(column[lags], correlation[1 : order + 1])
