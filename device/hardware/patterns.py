"""What the buzzer and the LED do for the alarms in force."""

from dataclasses import dataclass
from itertools import accumulate

from device.messages import Active, Priority, most_urgent


@dataclass(frozen=True)
class Pattern:
    """Seconds on, off, on, off and so on, repeated."""

    spans_s: tuple[float, ...]

    def at(self, elapsed_s: float) -> tuple[bool, float]:
        """Whether the output is on, and for how much longer it stays as it is."""
        ends_s = list(accumulate(self.spans_s))
        within_s = elapsed_s % ends_s[-1]
        index = next(index for index, end_s in enumerate(ends_s) if within_s < end_s)
        return index % 2 == 0, ends_s[index] - within_s


_THREE_AND_TWO = (0.1, 0.1, 0.1, 0.1, 0.1, 0.3, 0.1, 0.1, 0.1)

OFF = Pattern((0.0, 3600.0))
SOUNDS: dict[Priority, Pattern] = {
    "high": Pattern((*_THREE_AND_TWO, 0.5, *_THREE_AND_TWO, 2.5)),
    "medium": Pattern((0.2, 0.2, 0.2, 0.2, 0.2, 7.0)),
    "low": Pattern((0.2, 19.8)),
}
LIGHTS: dict[Priority, Pattern] = {
    "high": Pattern((0.25, 0.25)),
    "medium": Pattern((1.0, 1.0)),
    "low": Pattern((3600.0,)),
}


def sound_for(active: Active) -> Pattern:
    return SOUNDS[active.sounding] if active.sounding else OFF


def light_for(active: Active) -> Pattern:
    """Neither acknowledging nor silencing hides an alarm."""
    priority = most_urgent([*active.alerts, *active.latched])
    return LIGHTS[priority] if priority else OFF
