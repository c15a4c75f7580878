"""Sums up the newest signal for the state machine, apart from its beats."""

import numpy as np

from dsp.ecg.heart import Waves
from dsp.ecg.reference import Reference
from dsp.ecg.window import FRAME_SAMPLES, Output
from dsp.signals import FloatArray
from models.live.ecg_reading import Reading

SUMMED_FRAMES = 64  # 2 s.
SMOOTH_SHARE = 0.35  # Of the patient's steepest slope: no complex of theirs is in such a signal.
REPEATING = 0.7  # The signal's correlation with itself a cycle later. Noise does not repeat.
CYCLE_SAMPLES = slice(30, 300)  # From 500 to 50 a minute.
_MEAN = np.full(SUMMED_FRAMES, 1 / SUMMED_FRAMES, np.float32)


def waves_of(reading: Reading, last: int, reference: Reference, is_hidden: bool) -> Waves:
    """Up to the frame `last`."""
    first = last - SUMMED_FRAMES
    means = (reading.frames[:, first:last] @ _MEAN).tolist()
    recent_mv = reading.window_mv[first * FRAME_SAMPLES : last * FRAME_SAMPLES]
    return Waves(
        means[Output.FIBRILLATION],
        means[Output.COMPRESSIONS],
        means[Output.RUN],
        means[Output.NOISE],
        recent_mv.item(recent_mv.argmax()) - recent_mv.item(recent_mv.argmin()),
        is_hidden and _is_unlike_noise(reading.window_mv, reference.own_mv),
    )


def _is_unlike_noise(window_mv: FloatArray, own_mv: FloatArray | None) -> bool:
    """This asks nothing of the network, so it holds for kinds that the network never met."""
    if own_mv is None:
        return False
    return _steepest_mv(window_mv) < SMOOTH_SHARE * _steepest_mv(own_mv) or repeats(window_mv)


def repeats(window_mv: FloatArray) -> bool:
    spectrum = np.fft.rfft(window_mv, 2 * len(window_mv))
    sums = np.fft.irfft(np.abs(spectrum) ** 2)[: CYCLE_SAMPLES.stop]
    likeness = sums / (sums[0] * (1 - np.arange(len(sums)) / len(window_mv)) + 1e-12)
    has_turned = np.minimum.accumulate(likeness) < 0
    return bool((likeness * has_turned)[CYCLE_SAMPLES].max() > REPEATING)


def _steepest_mv(samples_mv: FloatArray) -> float:
    return float(np.abs(samples_mv[3:] - samples_mv[:-3]).max())
