"""A patient's runs laid end to end, with the gaps that lay between them."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime

from device.messages import Alert
from device.recorder.history import Run
from device.recorder.payloads import Stretch, Trend
from dsp.ecg.rhythm import Event
from dsp.signals import TICKS_PER_S

UNKNOWN_GAP_S = 15.0  # Between two runs, where the clock does not say.
SHORTEST_GAP_S = 1.0  # So that no interval spans it.
LONGEST_GAP_S = 31 * 86_400.0  # A longer one takes only so much room. Each run has its own clock.


@dataclass(frozen=True)
class Spell:
    """A run in its place. All its methods speak in the timeline's seconds."""

    number: int
    run: Run
    start_t: float
    end_t: float

    def alerts(self) -> list[Alert]:
        return [
            a.model_copy(update={"t": self._at(a.t), "onset_t": self._at(a.onset_t)})
            for a in self.run.alerts()
        ]

    def events(self) -> list[Event]:
        return [
            replace(event, start_t=self._at(event.start_t), end_t=self._at(event.end_t))
            for event in self.run.events()
        ]

    def trends(self, start_t: float, end_t: float) -> Iterator[tuple[float, Trend]]:
        if self.start_t <= end_t and self.end_t >= start_t:
            rows = self.run.trends(start_t - self.start_t, end_t - self.start_t)
            yield from ((row.t + self.start_t, row) for row in rows)

    def signal(self, start_t: float, end_t: float) -> Stretch | None:
        stored = self.run.signal(start_t - self.start_t, end_t - self.start_t)
        return stored and replace(
            stored,
            start_t=self._at(stored.start_t),
            beats=tuple(replace(beat, t=beat.t + self.start_t) for beat in stored.beats),
            resp_start_t=self._at(stored.resp_start_t),
        )

    def _at(self, t: float) -> float:
        return round(self.start_t + t, 3)


class Timeline:
    def __init__(self, spells: list[Spell]) -> None:
        self.spells = spells

    @classmethod
    def of(cls, runs: Mapping[int, Run]) -> "Timeline":
        """Its seconds count from the start of the first run."""
        timeline = cls([])
        for number, run in runs.items():
            start_t = timeline.start_of_next(run.start_time)
            timeline.spells.append(Spell(number, run, start_t, start_t + run.end_t))
        return timeline

    @property
    def end_t(self) -> float:
        return self.spells[-1].end_t if self.spells else 0.0

    def start_of_next(self, start_time: datetime | None) -> float:
        """Where a further run belongs that began then."""
        if not self.spells:
            return 0.0
        last, gap_s = self.spells[-1], UNKNOWN_GAP_S
        if start_time and (ended := last.run.time_at(last.end_t - last.start_t)):
            by_clock_s = (start_time - ended).total_seconds()
            if by_clock_s > -SHORTEST_GAP_S:  # Or else one of the two clocks is wrong.
                gap_s = min(max(by_clock_s, SHORTEST_GAP_S), LONGEST_GAP_S)
        return round((last.end_t + gap_s) * TICKS_PER_S) / TICKS_PER_S

    def shifted(self, shift_s: float) -> "Timeline":
        return Timeline(
            [replace(s, start_t=s.start_t + shift_s, end_t=s.end_t + shift_s) for s in self.spells]
        )

    def spell_at(self, t: float) -> Spell | None:
        """The last that had begun by then."""
        count = bisect_right(self.spells, t + 1e-6, key=lambda spell: spell.start_t)
        return self.spells[count - 1] if count else None

    def alerts(self) -> list[Alert]:
        return [alert for spell in self.spells for alert in spell.alerts()]

    def signal(self, t: float, start_t: float, end_t: float) -> Stretch | None:
        """What the run of that moment holds of the span."""
        spell = self.spell_at(t)
        return spell.signal(start_t, end_t) if spell else None

    def next_signal_t(self, t: float, is_later: bool) -> float | None:
        """The nearest moment with signal from `t` on, or up to it, in whichever run."""
        for spell in self.spells if is_later else reversed(self.spells):
            if spell.end_t > t if is_later else spell.start_t < t:
                find = spell.run.signal_after if is_later else spell.run.signal_before
                if (found_t := find(t - spell.start_t)) is not None:
                    return spell.start_t + found_t
        return None
