"""Cuts a pacemaker's large pulses down to a mark, before any filter smears them over the beats.

A pulse of 700 mV and 2 ms has thirty times the area of a complex. At 250 Hz it is one or two
samples wide, and rings for 40 ms to each side.
"""

import numpy as np

from dsp.signals import NO_SAMPLES, Block, FloatArray, sliding_windows

LEAST_MV, MARK_MV = 2.5, 1.0  # The network reads through smaller pulses by itself.
REACH, BLANKED = 10, 4  # Samples to each side: of the ringing, and of the pulse once smoothed.
SHARP_MV = 1.5  # A bend between three samples. Ringing below it does not pass the filters.
NARROW_SHARE = 0.6  # Of its size stands above its neighbours. A child's R wave has half of that.
LONE_SHARE = 0.3  # Of its bend: noise is as sharp 20 ms away, and must stay noise.
SMOOTHING = np.array([1, 4, 6, 4, 1]) / 16
KEPT = 2 * REACH + 3
_OFFSETS = np.arange(-REACH, REACH + 1)


class PulseLimiter:
    """It holds samples back only after a sharp bend, so that an ordinary ECG is not delayed."""

    def __init__(self) -> None:
        self._given_mv: FloatArray = np.full(KEPT, np.nan)
        self._held = NO_SAMPLES

    @property
    def samples_held(self) -> int:
        return len(self._held)

    def push(self, block: Block, last: bool = False) -> Block:
        block = Block.join(self._held, block) if len(self._held) else block
        joined_mv = np.concatenate((self._given_mv, block.samples))
        bends_mv = np.abs(
            joined_mv[KEPT:] - 2 * joined_mv[KEPT - 1 : -1] + joined_mv[KEPT - 2 : -2]
        )
        sharp, end = np.flatnonzero(bends_mv > SHARP_MV) + KEPT, len(joined_mv)
        if len(sharp):
            if not last and len(waiting := sharp[sharp > end - KEPT]):
                end = waiting[0]
            decided = sharp[sharp < end]
            if len(decided):
                end = max(end, _cut_pulses(joined_mv, decided))
            block = Block(joined_mv[KEPT:], block.flags)
        self._given_mv, self._held = joined_mv[end - KEPT : end], block[end - KEPT :]
        return block[: end - KEPT]


def _cut_pulses(samples_mv: FloatArray, sharp: np.ndarray) -> int:
    """Change nothing before a pulse's first sharp bend. Return where the last change ends."""
    sharp = sharp[sharp <= len(samples_mv) - KEPT]
    if not len(sharp):
        return 0
    onward_mv = sliding_windows(samples_mv, REACH + 1)[sharp]
    peaks = sharp + np.abs(onward_mv - samples_mv[sharp - REACH, None]).argmax(axis=1)
    around_mv = samples_mv[peaks[:, None] + _OFFSETS]
    around_mv -= np.median(around_mv, axis=1, keepdims=True)
    sizes_mv = around_mv[:, REACH]
    narrow_mv = sizes_mv - np.median(around_mv[:, REACH - 2 : REACH + 3], axis=1)
    bends_mv = np.abs(np.diff(around_mv, 2))
    far_mv = bends_mv[:, np.abs(_OFFSETS[1:-1]) > BLANKED].max(axis=1)
    is_pulse = (np.abs(sizes_mv) > LEAST_MV) & (far_mv < LONE_SHARE * bends_mv.max(axis=1))
    is_pulse &= narrow_mv * np.sign(sizes_mv) > NARROW_SHARE * np.abs(sizes_mv)
    is_pulse &= 2 * np.abs(sizes_mv) > np.abs(around_mv).max(axis=1)  # No foot of a complex.
    end = 0
    for first, peak, size_mv in zip(
        sharp[is_pulse], peaks[is_pulse], sizes_mv[is_pulse], strict=True
    ):
        if first >= end:
            end = peak + REACH + 1
            smooth_mv = np.convolve(samples_mv[peak - REACH - 2 : end + 2], SMOOTHING, "valid")
            is_kept = (np.abs(_OFFSETS) > BLANKED) & np.isfinite(smooth_mv)
            mended_mv = np.interp(_OFFSETS, _OFFSETS[is_kept], smooth_mv[is_kept])
            mended_mv[REACH] += MARK_MV * np.sign(size_mv)
            samples_mv[first:end] = mended_mv[first - end :]
    return int(end)
