"""The breathing records' annotations, and apneas made in their real signals."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dsp.signals import Block
from tests.support.recordings import ArrayRecording

MADE_S = 150


def annotated_per_min(record):
    breaths_s = np.genfromtxt(f"{record}.breaths.csv", delimiter=",", skip_header=1)
    return np.mean([60 / np.median(np.diff(each[~np.isnan(each)])) for each in breaths_s.T])


def with_apnea(recording, start_s, length_s, ripple):
    """Its ripple, in times of a breath's depth, follows the ECG's own energy and no detector."""
    rate_hz, chunks = round(recording.rates.ecg_hz), list(recording.chunks())
    ecg_mv = Block.join(*(chunk.ecg for chunk in chunks)).samples[: MADE_S * rate_hz]
    chest = Block.join(*(chunk.resp for chunk in chunks)).samples[: MADE_S * rate_hz]
    low, high = np.nanpercentile(chest, (10, 90))
    times_s = np.arange(len(chest)) / rate_hz
    stillness = np.interp(times_s - start_s, (-1, 0, length_s, length_s + 1), (0, 1, 1, 0))
    energy = gaussian_filter1d(np.gradient(np.nan_to_num(ecg_mv)) ** 2, 0.09 * rate_hz)
    pulse = np.roll(np.minimum(energy / np.percentile(energy, 95), 1.2), rate_hz // 4)
    hiss = np.random.default_rng(0).normal(0, 0.01, len(chest))
    chest = chest + stillness * (low - chest) + (high - low) * (ripple * pulse + hiss)
    return ArrayRecording(ecg_mv, ecg_hz=rate_hz, resp=chest)
