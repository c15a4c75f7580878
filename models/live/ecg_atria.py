"""Takes from the network's reading what it saw between the complexes."""

from dsp.ecg.cleaning import DELAY_S
from dsp.ecg.tick import Glance, PWave
from dsp.ecg.window import FRAME_SAMPLES, FRAMES, Output
from dsp.signals import ECG_RATE_HZ
from models.live.ecg_reading import Reading

LEAST_P_WAVE = 0.3
SHORTEST_PP_S = 0.2
OVERLAP_FRAMES = 2  # The next window gets a second look at so much.


class AtrialReader:
    def __init__(self) -> None:
        self._last_t = -1.0

    def glance(self, reading: Reading, start: int, end: int) -> Glance | None:
        """Of the stretch between two sample numbers."""
        first = max(1, reading.frame_of(start) - OVERLAP_FRAMES)
        last = min(reading.frame_of(end), FRAMES - 1)
        if last <= first:
            return None
        rows = reading.frames[:, first - 1 : last + 1].tolist()
        shares, p_waves = rows[Output.P_WAVE], []
        for frame, before, at, after in zip(
            range(first, last), shares, shares[1:], shares[2:], strict=False
        ):
            if at > LEAST_P_WAVE and before < at >= after:
                shift = FRAME_SAMPLES * (after - before) / (before + at + after)
                t = (reading.sample_of(frame) + shift) / ECG_RATE_HZ - DELAY_S
                if t - self._last_t > SHORTEST_PP_S:
                    self._last_t = t
                    p_waves.append(PWave(t, at))
        outputs = (Output.ATRIAL_FIBRILLATION, Output.NOISE, Output.RUN)
        return Glance(tuple(p_waves), *(sum(rows[each]) / len(shares) for each in outputs))
