"""Lengths of time and moments in words."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import NamedTuple


def duration(seconds: float) -> str:
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    minutes, whole_s = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours >= 48:
        return f"{hours // 24} days {hours % 24} h"
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {whole_s} s" if minutes else f"{whole_s} s"


class RunClock(NamedTuple):
    run: int
    start_t: float
    start_time: datetime | None


@dataclass(frozen=True)
class Moments:
    """By the clock if the recording has one, and otherwise so that none reads as a time of day."""

    start_time: datetime | None
    duration_s: float
    runs: tuple[RunClock, ...] = ()  # Each has its own clock, shown in this computer's zone.

    def clock(self, t: float) -> datetime | None:
        if run := self._run_at(t):
            return (
                run.start_time
                and (run.start_time + timedelta(seconds=t - run.start_t)).astimezone()
            )
        return self.start_time and self.start_time + timedelta(seconds=t)

    def at(self, t: float) -> str:
        if (moment := self.clock(t)) is None:
            run, t = self._within_run(t)
            minutes, seconds = divmod(int(t), 60)
            hours, minutes = divmod(minutes, 60)
            return f"{run}{f'{hours} h ' if hours else ''}{minutes} min {seconds} s"
        if len(self._days) == 1:
            return f"{moment:%H:%M:%S}"
        year = " %Y" * (max(self._days) - min(self._days) > timedelta(days=300))
        return f"{moment.day} {moment:%b{year} %H:%M:%S}"

    def on_axis(self, t: float, step_s: float) -> str:
        if moment := self.clock(t + 1e-3):
            pattern = "%d %b" if step_s >= 86_400 else "%H:%M" if step_s >= 60 else "%H:%M:%S"
            return f"{moment:{pattern}}"
        run, t = self._within_run(t)
        minutes, seconds = divmod(round(t), 60)
        hours, minutes = divmod(minutes, 60)
        parts = zip((hours, minutes, seconds), ("h", "min", "s"), strict=True)
        words = " ".join(f"{count} {unit}" for count, unit in parts if count) or "0"
        return (run if step_s > 1 else "") + words

    def first_whole(self, step_s: float, t: float = 0.0) -> float:
        """The first moment from `t` on at which the clock shows a whole number of steps."""
        if (start := self.clock(t)) is None:
            return t + -self._within_run(t)[1] % step_s
        midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
        return t + -(start - midnight).total_seconds() % step_s

    @cached_property
    def _days(self) -> set[date]:
        edges_t = (0.0, self.duration_s, *(run.start_t - s for run in self.runs for s in (0, 1)))
        return {moment.date() for t in edges_t if (moment := self.clock(max(0.0, t)))}

    def _run_at(self, t: float) -> RunClock | None:
        count = bisect_right(self.runs, t + 1e-6, key=lambda run: run.start_t)
        return self.runs[max(0, count - 1)] if self.runs else None

    def _within_run(self, t: float) -> tuple[str, float]:
        run = self._run_at(t)
        return (f"run {run.run}, ", t - run.start_t) if run and len(self.runs) > 1 else ("", t)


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
