"""Which ticks of a long gap in a recording can be left out, so that it costs almost nothing."""

from dsp.signals import TICKS_PER_S
from models.screening.beat_schedule import HRV_SPAN_S

SETTLING_TICKS = 120 * TICKS_PER_S  # By then every filter is empty, and every alarm has decided.
HOP_TICKS = 2  # The ECG stage works in pairs of ticks.
_HRV_TICKS = round(HRV_SPAN_S * TICKS_PER_S)


def ticks_to_skip(done: int, most: int) -> int:
    """Stops short of each tick at which the beats ahead of the gap are due to be judged."""
    return max(0, min(most, -(done + 1) % _HRV_TICKS)) // HOP_TICKS * HOP_TICKS
