"""The heart sounds cannot be judged."""

from device.alarms.limits import Limits
from device.alarms.rule import Condition, Rule
from dsp.signals import TICK_S, TICKS_PER_S, Flag
from dsp.tick import Tick

RAISE_TICKS = 15 * TICKS_PER_S  # Longer than it takes to move the stethoscope to the next spot.
CLEAR_TICKS = 8 * TICKS_PER_S  # Good sound without a break; no stray noise passes for so long.
FORGIVEN_PER_GOOD_TICK = 2  # So sound that is good a third of the time never raises.


class PcgNoisy(Rule):
    """Raised once, however long the stethoscope lies unused, and cleared by a steady heart."""

    kind = "pcg_noisy"
    priority = "low"
    wakes_on = "sound"

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self._bad_ticks = 0
        self._good_ticks = 0
        self._onset_t = 0.0
        self._condition: Condition | None = None

    def update(self, tick: Tick) -> Condition | None:
        pcg = tick.pcg
        if pcg is None or pcg.flag == Flag.FAULT:  # A broken microphone is a sensor fault.
            return self._condition
        if pcg.quality == "good":
            self._good_ticks += 1
            self._bad_ticks = max(0, self._bad_ticks - FORGIVEN_PER_GOOD_TICK)
            if self._good_ticks >= CLEAR_TICKS:
                self._condition = None
            return self._condition
        if not self._bad_ticks:
            self._onset_t = round(tick.t - TICK_S, 3)
        self._good_ticks = 0
        self._bad_ticks = min(self._bad_ticks + 1, RAISE_TICKS)
        if self._bad_ticks == RAISE_TICKS and self._condition is None:
            self._condition = Condition(
                self._onset_t,
                f"Heart sounds cannot be judged; {pcg.reason}",
                {"quality": pcg.quality, "reason": pcg.reason},
            )
        return self._condition


RULES = (PcgNoisy,)
