"""Times, events and a recording's statistics in words, for the terminal and the report."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from dsp.ecg.rhythm import Event, EventKind
from models.rhythm.statistics import Tally

EVENT_TITLES: dict[EventKind, str] = {  # The gravest first.
    "ventricular_fibrillation": "Ventricular fibrillation or flutter",
    "ventricular_run": "Ventricular run",
    "pause": "Pause",
    "blocked_p_waves": "Blocked P waves",
    "atrial_fibrillation": "Atrial fibrillation",
    "supraventricular_run": "Supraventricular run",
    "bigeminy": "Bigeminy",
    "trigeminy": "Trigeminy",
    "paced": "Paced",
    "unreadable": "Unreadable",
    "mark": "Mark",
}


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


def by_kind(events: Iterable[Event]) -> dict[EventKind, list[Event]]:
    """Without marks; the gravest kind first, and in each the longest event."""
    found: dict[EventKind, list[Event]] = {kind: [] for kind in EVENT_TITLES if kind != "mark"}
    for event in sorted(events, key=lambda event: event.start_t - event.end_t):
        found.get(event.kind, []).append(event)
    return {kind: some for kind, some in found.items() if some}


def length_of(event: Event) -> str:
    return duration(event.end_t - event.start_t)


def describe_tally(tally: Tally, moments: Moments) -> dict[str, str]:
    """What could not be read is never described as free of anything."""
    length_s = tally.end_t - tally.start_t
    lines = {"Readable": f"{duration(tally.readable_s)} ({share(tally.readable_s / length_s)})"}
    if tally.mean_bpm is None:
        return lines
    lines["Mean rate"] = f"{tally.mean_bpm:.0f} bpm"
    for name, bpm, t in (
        ("Lowest", tally.min_bpm, tally.min_t),
        ("Highest", tally.max_bpm, tally.max_t),
    ):
        if bpm and t:
            lines[f"{name} rate"] = f"{bpm:.0f} bpm at {moments.at(t)}"
    lines["Atrial fibrillation"] = "none found"
    if tally.longest_af_s:
        lines["Atrial fibrillation"] = (
            f"{share(tally.af_burden or 0.0)} of the readable time, in "
            f"{counted(tally.af_episodes, 'episode')}; the longest {duration(tally.longest_af_s)}"
        )
    ectopy = {
        "Ventricular": (tally.ventricular_beats, tally.ventricular_pairs, tally.ventricular_runs),
        "Supraventricular": (
            tally.supraventricular_beats,
            tally.supraventricular_pairs,
            tally.supraventricular_runs,
        ),
    }
    for name, (beats, pairs, runs) in ectopy.items():
        if beats is not None:
            lines[name] = (
                f"{counted(beats, 'beat')} ({share(beats / tally.beats)}), "
                f"{counted(pairs or 0, 'pair')}, {counted(runs or 0, 'run')}"
            )
    lines["Pauses of 2 s or more"] = f"{tally.pauses or 'none'}"
    if tally.longest_rr_s and tally.longest_rr_t:
        began = moments.at(tally.longest_rr_t - tally.longest_rr_s)
        lines["Pauses of 2 s or more"] += (
            f"; longest readable interval {duration(tally.longest_rr_s)} at {began}"
        )
    return lines


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def share(part: float) -> str:
    """Never rounded to all or nothing."""
    if 0 < part < 0.001:
        return "under 0.1 %"
    is_near_an_end = 0 < part < 0.1 or 0.99 < part < 0.9995
    return f"{100 * part:.{int(is_near_an_end)}f} %"
