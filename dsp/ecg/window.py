"""The stretch of ECG that the network sees, and the frames in which it answers."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from dsp.signals import FloatArray

WINDOW_SAMPLES = 1024  # 4.1 s: holds a beat even at 20 bpm.
FRAME_SAMPLES = 8  # 32 ms.
FRAMES = WINDOW_SAMPLES // FRAME_SAMPLES
TOLD_PER_FRAME = 5  # Of the patient's reference: see dsp/ecg/likeness.py.
# Its samples, the share that is missing, the window's scale, and what is told.
INPUTS_PER_FRAME = FRAME_SAMPLES + 2 + TOLD_PER_FRAME
LEAST_SCALE_MV = 0.02  # Keeps the noise of a flat line from being blown up to an ECG's size.
USUAL_SCALE_MV = 0.15
LARGEST_INPUT = 4.0
_FRAME_SHARE = np.full(FRAME_SAMPLES, 2 / FRAME_SAMPLES, np.float32)


class Output(IntEnum):
    """What the network says of each frame, as a logit."""

    BEAT = 0  # The middle of a complex is near.
    VENTRICULAR = 1  # These three: if there is a beat here.
    SUPRAVENTRICULAR = 2
    PACED = 3
    RUN = 4  # Within a fast ventricular rhythm of any kind.
    FIBRILLATION = 5  # Or flutter, of the ventricles.
    NOISE = 6  # Artefact could hide a beat.
    SPIKE = 7  # Of a pacemaker.
    P_WAVE = 8  # These three: the share of the frame that the wave covers.
    QRS = 9
    T_WAVE = 10
    ATRIAL_FIBRILLATION = 11
    ATRIAL_FLUTTER = 12
    COMPRESSIONS = 13  # Or other waves at their pace that are as large as the beats.


def network_input(
    windows_mv: FloatArray, missing: NDArray[np.bool_], told: NDArray[np.float32]
) -> NDArray[np.float32]:
    """Scale each row to its own size, compressed so that an artefact does not drown the beats."""
    # Single precision is several times faster, and far finer than the network's integers.
    single_mv = windows_mv.astype(np.float32)
    size = np.abs(single_mv)
    scale_mv = 2.5 * np.sqrt(size).mean(axis=1, keepdims=True) ** 2 + LEAST_SCALE_MV
    size /= scale_mv
    size = np.minimum(np.log(size + np.sqrt(size * size + 1)), LARGEST_INPUT)  # A faster arcsinh.
    compressed = np.copysign(size, single_mv)
    # Turning every window the same way up makes the lead's polarity irrelevant, exactly.
    compressed *= np.copysign(1, (compressed * size).sum(axis=1, keepdims=True))
    inputs = np.empty((len(size), FRAMES, INPUTS_PER_FRAME), np.float32)
    inputs[:, :, :FRAME_SAMPLES] = compressed.reshape(-1, FRAMES, FRAME_SAMPLES)
    inputs[:, :, FRAME_SAMPLES] = missing.reshape(-1, FRAMES, FRAME_SAMPLES) @ _FRAME_SHARE
    # Size is all that tells some P waves from a complex, and some fibrillation from hiss.
    level = np.log(scale_mv / USUAL_SCALE_MV) / 2
    inputs[:, :, FRAME_SAMPLES + 1] = np.minimum(level, LARGEST_INPUT)
    inputs[:, :, -TOLD_PER_FRAME:] = told
    return inputs[:, None]
