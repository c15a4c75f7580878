"""How far apart the two valves close within S2."""

from collections.abc import Sequence
from statistics import median_low

import numpy as np

from dsp.pcg.sounds import Sound
from dsp.signals import PCG_RATE_HZ, FloatArray

PIECE_SAMPLES = 320  # 160 ms around the middle of the sound.
BAND_EDGES_HZ = (35.0, 70.0, 250.0, 350.0)  # Lower tones ring for longer than a split lasts.
SMOOTHING_SAMPLES = 24
CLOSEST_MS, FARTHEST_MS = 20.0, 90.0  # The ear hears closer parts as one sound.
LEAST_SHARE = 0.3  # Of the louder part's height, for the fainter one.
DEEPEST_DIP = 0.6  # Of the fainter part's height: the envelope must fall this far between them.
LEAST_OVER_BACKGROUND = 2.5
FEWEST_SOUNDS = 3

_GAINS = np.interp(np.fft.fftfreq(PIECE_SAMPLES, 1 / PCG_RATE_HZ), BAND_EDGES_HZ, (0, 1, 1, 0))
_TAPER = np.minimum(1, 4 * np.hanning(PIECE_SAMPLES))
_SMOOTHING = np.hanning(SMOOTHING_SAMPLES)


def splits_ms(trace: FloatArray, start_t: float, sounds: Sequence[Sound]) -> list[float]:
    """That of each S2 which lies whole in the trace; 0 for one that is a single sound."""
    middles = [(s.start_t + s.end_t) / 2 - start_t for s in sounds if s.kind == "S2"]
    firsts = [round(middle * PCG_RATE_HZ) - PIECE_SAMPLES // 2 for middle in middles]
    pieces = [trace[k : k + PIECE_SAMPLES] for k in firsts if 0 <= k <= len(trace) - PIECE_SAMPLES]
    return [_split_ms(piece) for piece in pieces if not np.isnan(piece).any()]


def typical_split_ms(each_ms: Sequence[float]) -> float | None:
    return median_low(each_ms) if len(each_ms) >= FEWEST_SOUNDS else None


def _split_ms(piece: FloatArray) -> float:
    analytic = np.fft.ifft(np.fft.fft(piece * _TAPER) * _GAINS)
    envelope = np.convolve(np.abs(analytic), _SMOOTHING, "same")
    top, background = int(envelope.argmax()), np.sort(envelope)[PIECE_SAMPLES // 4]
    least = max(LEAST_SHARE * envelope[top], LEAST_OVER_BACKGROUND * background)
    inner = envelope[1:-1]
    peaks = 1 + np.flatnonzero((inner > envelope[:-2]) & (inner >= envelope[2:]) & (inner > least))
    for other in sorted(peaks.tolist(), key=lambda peak: -envelope[peak]):
        apart_ms = 1000 * abs(other - top) / PCG_RATE_HZ
        between = envelope[min(top, other) : max(top, other) + 1]
        if CLOSEST_MS <= apart_ms <= FARTHEST_MS and between.min() <= DEEPEST_DIP * envelope[other]:
            return apart_ms
    return 0.0
