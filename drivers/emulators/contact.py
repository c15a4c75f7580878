"""An electrode's contact with the skin, and what a break of it does to an amplifier's input."""

import math
from bisect import bisect_right

MAINS_HZ = 50


class Contact:
    def __init__(self) -> None:
        self.breaks_s: list[tuple[float, float]] = []  # The start and the end of each, in order.

    def set_broken(self, is_broken: bool, now_s: float) -> None:
        if is_broken and self.off_s(now_s) is None:
            self.breaks_s.append((now_s, math.inf))
        elif not is_broken and self.off_s(now_s) is not None:
            self.breaks_s[-1] = (self.breaks_s[-1][0], now_s)

    def off_s(self, time_s: float) -> float | None:
        """For how long it has been broken; None while it holds."""
        start_s, end_s = self.last_break(time_s)
        return time_s - start_s if time_s < end_s else None

    def last_break(self, time_s: float) -> tuple[float, float]:
        index = bisect_right(self.breaks_s, (time_s, math.inf))
        return self.breaks_s[index - 1] if index else (-math.inf, -math.inf)

    def count(self, time_s: float) -> int:
        return bisect_right(self.breaks_s, (time_s, math.inf))

    def thrown(self, time_s: float, per_s: float, rail: float, recovery_s: float) -> float:
        """The input ramps to its rail during a break, and creeps back after it."""
        start_s, end_s = self.last_break(time_s)
        if end_s < time_s - 20 * recovery_s:
            return 0.0
        reached = min(per_s * (min(time_s, end_s) - start_s), rail)
        return reached * math.exp(-max(0.0, time_s - end_s) / recovery_s)

    def is_flagged(self, time_s: float, delay_s: float) -> bool:
        """A comparator notices late, and hum on the open input makes it flicker."""
        off_s = self.off_s(time_s)
        return off_s is not None and off_s >= delay_s and not self.dips(time_s)

    def dips(self, time_s: float) -> bool:
        """Whether hum pulls an open input back from its rail."""
        return self.off_s(time_s) is not None and time_s * MAINS_HZ % 1 < 0.3
