"""Sums up the newest signal for the state machine, apart from its beats."""

import numpy as np

from dsp.ecg.beats import FAST_RR_S
from dsp.ecg.heart import Waves
from dsp.ecg.likeness import own_complexes
from dsp.ecg.reference import NARROW_SAMPLES, Reference
from dsp.ecg.window import FRAME_SAMPLES, Output
from dsp.signals import ECG_RATE_HZ, FloatArray
from models.live.ecg_scoring import ScoredWindow

SUMMED_FRAMES = 64  # 2 s.
SMOOTH_SHARE = 0.35  # Of the patient's steepest slope: no complex of theirs is in such a signal.
REPEATING = 0.7  # The signal's correlation with itself a cycle later. Noise does not repeat.
CYCLE_SAMPLES = slice(30, 300)  # From 500 to 50 a minute.
MARCHING_BEATS, OFF_PACE_SHARE, RUN_LIKE = 3, 0.14, 0.3
_MEAN = np.full(SUMMED_FRAMES, 1 / SUMMED_FRAMES, np.float32)


def own_beats_go_on(scored: ScoredWindow, last: int, reference: Reference, own_rr_s: float) -> bool:
    """Narrow complexes that march on at their pace show a VT or VF around them to be artefact."""
    if scored.frames.item(Output.RUN, last - 1) < RUN_LIKE or own_rr_s < FAST_RR_S:
        return False
    frames = own_complexes(scored.told)[-MARCHING_BEATS:]
    if len(frames) < MARCHING_BEATS or reference.dominant.width_samples > NARROW_SAMPLES:
        return False
    *cycles, since = np.diff([*frames, last]) * FRAME_SAMPLES / ECG_RATE_HZ / own_rr_s
    is_on_pace = max(since - 1, *(abs(cycle - 1) for cycle in cycles)) < OFF_PACE_SHARE
    return bool(is_on_pace and scored.frames[Output.RUN, frames[0] : last].mean() > RUN_LIKE)


def waves_of(scored: ScoredWindow, last: int, reference: Reference, is_hidden: bool) -> Waves:
    """Up to the frame `last`."""
    first = last - SUMMED_FRAMES
    means = (scored.frames[:, first:last] @ _MEAN).tolist()
    recent_mv = scored.window_mv[first * FRAME_SAMPLES : last * FRAME_SAMPLES]
    return Waves(
        means[Output.FIBRILLATION],
        means[Output.COMPRESSIONS],
        means[Output.RUN],
        means[Output.NOISE],
        recent_mv.item(recent_mv.argmax()) - recent_mv.item(recent_mv.argmin()),
        is_hidden and _is_unlike_noise(scored.window_mv, reference.own_mv),
    )


def _is_unlike_noise(window_mv: FloatArray, own_mv: FloatArray | None) -> bool:
    """This asks nothing of the network, so it holds for kinds that the network never met."""
    if own_mv is None:
        return False
    return _steepest_mv(window_mv) < SMOOTH_SHARE * _steepest_mv(own_mv) or bool(cycle_s(window_mv))


def cycle_s(window_mv: FloatArray) -> float:
    """The time after which the signal repeats itself; 0 if it does not."""
    spectrum = np.fft.rfft(window_mv, 2 * len(window_mv))
    sums = np.fft.irfft(np.abs(spectrum) ** 2)[: CYCLE_SAMPLES.stop]
    likeness = sums / (sums[0] * (1 - np.arange(len(sums)) / len(window_mv)) + 1e-12)
    repeats = (likeness > REPEATING) & (np.minimum.accumulate(likeness) < 0)
    repeats[: CYCLE_SAMPLES.start] = False
    return int(repeats.argmax()) / ECG_RATE_HZ


def _steepest_mv(samples_mv: FloatArray) -> float:
    return float(np.abs(samples_mv[3:] - samples_mv[:-3]).max())
