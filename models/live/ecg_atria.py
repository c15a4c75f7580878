"""Takes from the network's reading what it saw between the complexes."""

import numpy as np

from dsp.ecg.beats import BetweenBeats, PWave
from dsp.ecg.cleaning import DELAY_S
from dsp.ecg.window import FRAME_SAMPLES, FRAMES, Output
from dsp.signals import ECG_RATE_HZ
from models.live.ecg_scoring import ScoredWindow

LEAST_P_WAVE = 0.3
SHORTEST_PP_S = 0.2
OVERLAP_FRAMES = 2  # The next window gets a second look at so much.
_SEEN = np.array(
    [Output.P_WAVE, Output.ATRIAL_FIBRILLATION, Output.ATRIAL_FLUTTER, Output.NOISE, Output.RUN]
)


class AtrialReader:
    def __init__(self) -> None:
        self._last_t = -1.0

    def read(self, scored: ScoredWindow, start: int, end: int) -> BetweenBeats | None:
        """Of the stretch between two sample numbers."""
        first = max(1, scored.frame_of(start) - OVERLAP_FRAMES)
        last = min(scored.frame_of(end), FRAMES - 1)
        if last <= first:
            return None
        rows = scored.frames[:, first - 1 : last + 1].take(_SEEN, axis=0)
        shares, *others = rows.tolist()
        p_waves = self._p_waves(scored, first, shares) if max(shares) > LEAST_P_WAVE else ()
        return BetweenBeats(p_waves, *(sum(row) / len(row) for row in others))

    def _p_waves(self, scored: ScoredWindow, first: int, shares: list[float]) -> tuple[PWave, ...]:
        p_waves = []
        for index, at in enumerate(shares[1:-1]):
            if at > LEAST_P_WAVE and (before := shares[index]) < at >= (after := shares[index + 2]):
                shift = FRAME_SAMPLES * (after - before) / (before + at + after)
                t = (scored.sample_of(first + index) + shift) / ECG_RATE_HZ - DELAY_S
                if t - self._last_t > SHORTEST_PP_S:
                    self._last_t = t
                    p_waves.append(PWave(t, at))
        return tuple(p_waves)
