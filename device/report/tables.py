"""The report's tables of marks, events and hours."""

from collections.abc import Sequence
from typing import NamedTuple

from device.analysis import Analysis
from device.wording.holter import EVENT_TITLES, by_kind, length_of
from device.wording.text import share
from device.wording.times import duration
from dsp.ecg.rhythm import BY_A_PERSON, Event
from models.rhythm.statistics import HOUR_S, Tally

NO_VALUE = "–"


class Table(NamedTuple):
    heads: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    note: str = ""


def symptoms(analysis: Analysis) -> Table:
    return Table(
        ("Marked at", "Symptom", "Rhythm then", "Rate"),
        [
            (analysis.moments.at(mark.t), mark.text, mark.rhythm, _whole(mark.heart_rate_bpm))
            for mark in analysis.symptoms
        ],
    )


def events(analysis: Analysis) -> Table:
    return Table(
        ("Event", "Times", "In all", "Longest", "Which began at"),
        [
            (
                EVENT_TITLES[kind],
                f"{len(some):,}",
                *((NO_VALUE, NO_VALUE) if kind in BY_A_PERSON else _lengths(some)),
                analysis.moments.at(some[0].start_t),
            )
            for kind, some in by_kind(analysis.events).items()
        ],
    )


def _lengths(events: list[Event]) -> tuple[str, str]:
    return duration(sum(event.end_t - event.start_t for event in events)), length_of(events[0])


def hours(analysis: Analysis) -> Table:
    def row(hour: Tally) -> tuple[str, ...]:
        moments = analysis.moments
        began = moments.on_axis(hour.start_t, HOUR_S)
        if moments.clock(hour.start_t) and analysis.duration_s > 25 * HOUR_S:
            began = moments.at(hour.start_t)[:-3]
        values = (
            *(hour.min_bpm, hour.mean_bpm, hour.max_bpm, hour.beats),
            *(hour.ventricular_beats, hour.ventricular_runs),
            *(hour.supraventricular_beats, hour.supraventricular_runs, hour.pauses),
        )
        return (
            began,
            share(hour.readable_s / (hour.end_t - hour.start_t)),
            *(_whole(value if hour.readable_s else None) for value in values),
            NO_VALUE if hour.af_burden is None else share(hour.af_burden),
        )

    heads = ("Hour from", "Readable", "Lowest", "Mean", "Highest", "Beats")
    heads_of_ectopy = ("V", "V runs", "S", "S runs", "Pauses", "AF")
    return Table((*heads, *heads_of_ectopy), [row(hour) for hour in analysis.hours if hour.end_t])


def _whole(value: float | None) -> str:
    return NO_VALUE if value is None else f"{value:,.0f}"
