"""Lengths of time and moments in words."""

from dataclasses import dataclass
from datetime import datetime, timedelta


def duration(seconds: float) -> str:
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    minutes, whole_s = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {whole_s} s" if minutes else f"{whole_s} s"


@dataclass(frozen=True)
class Moments:
    """By the clock if the recording has one, and otherwise so that none reads as a time of day."""

    start_time: datetime | None
    duration_s: float

    def at(self, t: float) -> str:
        if self.start_time is None:
            minutes, seconds = divmod(int(t), 60)
            hours, minutes = divmod(minutes, 60)
            return f"{f'{hours} h ' if hours else ''}{minutes} min {seconds} s"
        is_one_day = self._clock(self.duration_s).date() == self.start_time.date()
        moment = self._clock(t)
        return f"{moment:%H:%M:%S}" if is_one_day else f"{moment.day} {moment:%b %H:%M:%S}"

    def on_axis(self, t: float, step_s: float) -> str:
        if self.start_time:
            pattern = "%d %b" if step_s >= 86_400 else "%H:%M" if step_s >= 60 else "%H:%M:%S"
            return f"{self._clock(t + 1e-3):{pattern}}"
        minutes, seconds = divmod(round(t), 60)
        hours, minutes = divmod(minutes, 60)
        parts = zip((hours, minutes, seconds), ("h", "min", "s"), strict=True)
        return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0"

    def first_whole(self, step_s: float) -> float:
        """The first moment from the start on at which the clock shows a whole number of steps."""
        if (start := self.start_time) is None:
            return 0.0
        midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
        return -(start - midnight).total_seconds() % step_s

    def _clock(self, t: float) -> datetime:
        assert self.start_time
        return self.start_time + timedelta(seconds=t)


def elapsed(t: float) -> str:
    """With hours it has letters, or it would read as a time of day."""
    minutes, seconds = divmod(int(t), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}h{minutes:02}m{seconds:02}s" if hours else f"{minutes}:{seconds:02}"


def time_of_day(time: str | None) -> str:
    """On this computer's clock."""
    try:
        return f"{datetime.fromisoformat(time or '').astimezone():%H:%M:%S}"
    except (ValueError, OverflowError):
        return "--:--:--"
