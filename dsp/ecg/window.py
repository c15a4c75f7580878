"""The stretch of ECG that the rhythm network sees, and the frames in which it answers."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from dsp.signals import FloatArray

WINDOW_SAMPLES = 1024  # 4.1 s: holds a beat even at 20 bpm.
FRAME_SAMPLES = 8  # 32 ms.
FRAMES = WINDOW_SAMPLES // FRAME_SAMPLES
INPUTS_PER_FRAME = FRAME_SAMPLES // 2  # The trace ends at 40 Hz, so half its rate is enough.
LEAST_SCALE_MV = 0.03  # Keeps the noise of a flat line from being blown up to an ECG's size.
LARGEST_INPUT = 3.5
BEYOND_ECG_MV = 8.0
NEWEST_SAMPLES = 400  # Where beats are being decided.
RINGING_SAMPLES = 125  # Of the filters, after an artefact.


class Output(IntEnum):
    """What the network says of each frame, as a logit."""

    BEAT = 0
    VENTRICULAR = 1  # If there is a beat here.
    RUN = 2  # Within a fast ventricular rhythm of any kind.
    FIBRILLATION = 3  # Or flutter.
    NOISE = 4  # Artefact hides the beats.


def network_input(windows_mv: FloatArray) -> NDArray[np.float32]:
    """Scale each row to its own size, compressed so that an artefact does not drown the beats."""
    # Single precision is several times faster, and far finer than the network's integers.
    halved_mv = (windows_mv[:, ::2] + windows_mv[:, 1::2]).astype(np.float32) / 2
    size = np.abs(halved_mv)
    size /= 2 * size.mean(axis=1, keepdims=True) + LEAST_SCALE_MV
    size = np.minimum(np.log(size + np.sqrt(size * size + 1)), LARGEST_INPUT)  # A faster arcsinh.
    compressed = np.copysign(size, halved_mv)
    # Turning every window the same way up makes the lead's polarity irrelevant, exactly.
    compressed *= np.copysign(1, (compressed * size).sum(axis=1, keepdims=True))
    return compressed.reshape(-1, 1, FRAMES, INPUTS_PER_FRAME)


def without_spent_artefacts(windows_mv: FloatArray) -> FloatArray:
    """Blank a huge artefact once it is over, or it would set the scale for four seconds."""
    beyond = np.abs(windows_mv[:, :-NEWEST_SAMPLES]) > BEYOND_ECG_MV
    if not beyond.any():
        return windows_mv
    windows_mv = windows_mv.copy()
    for row in np.flatnonzero(beyond.any(axis=1)):
        if np.abs(windows_mv[row, -NEWEST_SAMPLES:]).max() < BEYOND_ECG_MV:
            windows_mv[row, : np.flatnonzero(beyond[row])[-1] + RINGING_SAMPLES] = 0
    return windows_mv
