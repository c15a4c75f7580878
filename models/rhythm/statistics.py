"""What a Holter report counts, from a recording's beats and events."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.beat_table import BeatTable
from dsp.ecg.beats import SURE_BEAT
from dsp.ecg.rhythm import Event, EventKind
from dsp.intervals.cleaning import clean
from dsp.signals import FloatArray
from models.rhythm.naming import PAUSE_S

HOUR_S = 3600.0
RATE_SPAN_S = 8.0  # The lowest and highest rates are over so long, or over:
RATE_INTERVALS = 4
MOST_HIDDEN_SHARE, ARREST_S = 0.25, 4.0
HIDING_KINDS: tuple[EventKind, ...] = ("unreadable", "ventricular_fibrillation", "compressions")
BEATS_AT_ONCE = 16_384  # So that the working arrays do not grow with the recording.
MARGIN_BEATS = 20  # On each side of those, for what a beat's neighbours say of it.
# To the intervals around it. Breathing stays within these; a missed or an invented beat does not.
SINUS_RATIOS = (0.6, 1.5)
# With no labels, an interval that changes by more is taken as ectopic; more so within a swing.
NORMAL_CHANGE, SWINGING_CHANGE = 0.2, 0.35
SWING_BEATS, LEAST_SWING, MOST_UNDONE = 11, 0.08, 0.2


@dataclass(frozen=True)
class Tally:
    """Of a span. Supraventricular beats are not counted in AF, where none is early."""

    start_t: float
    end_t: float
    readable_s: float
    unreadable_s: float
    mean_bpm: float | None
    min_bpm: float | None
    min_t: float | None
    max_bpm: float | None
    max_t: float | None
    beats: int
    ventricular_beats: int | None  # These six are None for beat times, which have no labels.
    ventricular_pairs: int | None
    ventricular_runs: int | None
    supraventricular_beats: int | None
    supraventricular_pairs: int | None
    supraventricular_runs: int | None
    pauses: int | None  # None if there is no sure one, and a long interval may have been one.
    longest_rr_s: float | None
    longest_rr_t: float | None  # Where it ends.
    longest_beatless_s: float | None  # Readable, and outside fibrillation and compressions.
    af_burden: float | None  # A share of the readable time.
    af_episodes: int
    longest_af_s: float | None
    sdnn_ms: float | None
    rmssd_ms: float | None
    long_intervals: int = 0  # Of beat times: each is a pause or lost beats.
    longest_long_s: float | None = None


class _Moments:
    """Of the values that are not NaN."""

    def __init__(self) -> None:
        self.count, self._sum, self._squares = 0, 0.0, 0.0

    def add(self, values: FloatArray) -> None:
        known = values[~np.isnan(values)]
        self.count += len(known)
        self._sum += float(known.sum())
        self._squares += float(known @ known)

    @property
    def mean(self) -> float:
        return self._sum / max(1, self.count)

    def root_mean_square_ms(self, about_s: float = 0.0) -> float | None:
        if self.count < 2:
            return None
        return round(1000 * math.sqrt(max(0.0, self._squares / self.count - about_s**2)), 1)


class Tallier:
    def __init__(
        self,
        beats: BeatTable,
        events: Sequence[Event],
        is_labelled: bool,
        is_reviewed: bool = False,
    ) -> None:
        """Labels that a person has reviewed count as they are, in AF too."""
        self._is_labelled, self._is_reviewed = is_labelled, is_reviewed
        self._events: dict[EventKind, list[Event]] = defaultdict(list)
        for event in events:
            self._events[event.kind].append(event)
        self._all_spans = {
            kind: np.array([(event.start_t, event.end_t) for event in own])
            for kind, own in self._events.items()
        }
        self._beats = beats

    def hours(self, duration_s: float, first_s: float = HOUR_S) -> list[Tally]:
        """The first may be shorter, so that the others begin on the hour."""
        edges_t = [0.0, *np.arange(first_s, duration_s - 1, HOUR_S).tolist(), duration_s]
        return list(map(self.tally, edges_t, edges_t[1:]))

    def tally(self, start_t: float, end_t: float) -> Tally:
        first, last = (self._beats.number_at(t) for t in (start_t, end_t + 1e-6))
        rr, nn, changes = _Moments(), _Moments(), _Moments()
        extremes, labels, nn_s = [np.empty((0, 4))], [np.empty(0, "S1")], np.empty(0)
        for start in range(first, last, BEATS_AT_ONCE):
            before_s = nn_s[-1:]
            own_labels, rr_s, nn_s, rows = self._judged(start, min(last, start + BEATS_AT_ONCE))
            rr.add(rr_s)
            nn.add(nn_s)
            changes.add(np.diff(nn_s, prepend=before_s))
            labels.append(own_labels)
            signed = np.nan_to_num(rows[:, [0, 0, 2]] * (-1, 1, 1), nan=-np.inf)
            extremes.append(rows[signed.argmax(axis=0)])
        rates_bpm, rates_t, sure_rr_s, sure_t = np.concatenate(extremes).T

        def begun(kind: EventKind) -> list[Event]:
            return [e for e in self._events[kind] if start_t <= e.start_t < end_t]

        def ectopy(label: bytes, kind: EventKind) -> tuple[int | None, int | None, int | None]:
            if not self._is_labelled:
                return None, None, None
            is_so = np.concatenate(labels) == label
            edges = np.flatnonzero(np.diff(is_so, prepend=False, append=False))
            return int(is_so.sum()), int(np.sum(edges[1::2] - edges[::2] == 2)), len(begun(kind))

        unreadable = self._spans("unreadable", start_t, end_t)
        fibrillation = self._spans("atrial_fibrillation", start_t, end_t)
        unreadable_s = _length_s(unreadable)
        readable_s = end_t - start_t - unreadable_s
        af_s = _length_s(fibrillation) - _shared_s(fibrillation, unreadable)
        # An arrest has no measured interval, and is the longest pause of all.
        pauses = begun("pause")
        seen = [
            (pause.end_t - pause.start_t, pause.end_t) for pause in pauses if self._is_seen(pause)
        ]
        longest = _extreme(sure_rr_s, sure_t, 1, digits=3)
        longest_s, longest_t = max([*seen, longest], key=lambda each: each[0] or 0.0)
        beatless_s = max([longest[0] or 0.0, *map(self._beatless_s, pauses)])
        long_s = [round(each.end_t - each.start_t, 3) for each in begun("long_interval")]
        return Tally(
            round(start_t, 3),
            round(end_t, 3),
            round(readable_s, 1),
            round(unreadable_s, 1),
            round(60 / rr.mean, 1) if rr.mean else None,
            *_extreme(rates_bpm, rates_t, -1),
            *_extreme(rates_bpm, rates_t, 1),
            last - first,
            *ectopy(b"V", "ventricular_run"),
            *ectopy(b"S", "supraventricular_run"),
            len(pauses) or (None if long_s else 0),
            longest_s and round(longest_s, 3),
            longest_t,
            round(beatless_s, 3) or None,
            round(min(1.0, af_s / readable_s), 4) if readable_s >= 1 else None,
            len(fibrillation),
            round(float(np.ptp(fibrillation, axis=1).max()), 1) if len(fibrillation) else None,
            nn.root_mean_square_ms(about_s=nn.mean),
            changes.root_mean_square_ms(),
            len(long_s),
            max(long_s, default=None),
        )

    def _judged(self, start: int, stop: int) -> tuple[NDArray[Any], ...]:
        """Of those beats: labels, intervals, normal intervals, and a row for each with the running
        rate, its time, the interval if it is sure, and its time."""
        start_t = self._beats.rows(start, start + 1)["t"][0]
        lead_in = max(0, self._beats.number_at(start_t - RATE_SPAN_S) - MARGIN_BEATS)
        beats = self._beats.rows(lead_in, stop + MARGIN_BEATS)
        times_s, rr_s, labels = beats["t"], beats["rr_s"], beats["label"]
        for kind in HIDING_KINDS[1:]:
            rr_s[self._inside(kind, times_s)] = np.nan
        in_af = self._inside("atrial_fibrillation", times_s)
        if not self._is_reviewed:
            labels[in_af & (labels == b"S")] = b"N"
        is_sure = beats["clear"] & (beats["certainty"] >= SURE_BEAT)
        sure_rr_s = np.where(is_sure & _shifted(is_sure), rr_s, np.nan)
        if self._is_labelled:
            is_normal = (labels == b"N") & ~beats["paced"]
        else:
            is_normal = _changes_as_sinus(rr_s)
        is_normal &= ~in_af
        ratios = 1000 * rr_s / clean(times_s, rr_s).usual_ms
        is_sinus = (rr_s < PAUSE_S) & (ratios > SINUS_RATIOS[0]) & (ratios < SINUS_RATIOS[1])
        nn_s = np.where(is_normal & _shifted(is_normal) & is_sinus, sure_rr_s, np.nan)
        rows = np.column_stack((*_running_rate(times_s, sure_rr_s), sure_rr_s, times_s))
        return tuple(
            each[start - lead_in : stop - lead_in] for each in (labels.copy(), rr_s, nn_s, rows)
        )

    def _is_seen(self, pause: Event) -> bool:
        """A short pause that is partly unreadable is more often beats that were lost."""
        length_s = pause.end_t - pause.start_t
        hidden_s = _length_s(self._spans("unreadable", pause.start_t, pause.end_t))
        return hidden_s <= MOST_HIDDEN_SHARE * length_s or length_s - hidden_s >= ARREST_S

    def _beatless_s(self, pause: Event) -> float:
        hidden = (self._spans(kind, pause.start_t, pause.end_t) for kind in HIDING_KINDS)
        return pause.end_t - pause.start_t - sum(map(_length_s, hidden))

    def _spans(self, kind: EventKind, start_t: float = 0.0, end_t: float = np.inf) -> FloatArray:
        spans = self._all_spans.get(kind, np.empty((0, 2))).clip(start_t, end_t)
        return spans[spans[:, 1] > spans[:, 0]]

    def _inside(self, kind: EventKind, times_s: FloatArray) -> NDArray[np.bool_]:
        return np.searchsorted(self._spans(kind).ravel(), times_s) % 2 == 1


def _changes_as_sinus(rr_s: FloatArray) -> NDArray[np.bool_]:
    """The beat after an ectopic one undoes its change, and within a breath it does not."""
    changes = np.diff(rr_s, prepend=np.nan) / rr_s
    known = np.nan_to_num(changes)
    size, power, undone = (
        np.convolve(each, np.ones(SWING_BEATS) / SWING_BEATS)[SWING_BEATS // 2 :][: len(each)]
        for each in (np.abs(known), known**2, -known * np.roll(known, 1))
    )
    swings = (size > LEAST_SWING) & (undone < MOST_UNDONE * power)
    return np.abs(changes) < np.where(swings, SWINGING_CHANGE, NORMAL_CHANGE)


def _running_rate(times_s: FloatArray, rr_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """At each beat, the rate of the unbroken intervals before it, and their middle."""
    ends = np.arange(len(times_s))
    firsts = np.minimum(np.searchsorted(times_s, times_s - RATE_SPAN_S), ends - RATE_INTERVALS)
    breaks = np.cumsum(np.isnan(rr_s))
    is_whole = (firsts >= 0) & (breaks == breaks[firsts.clip(0)])
    spans_s = np.where(is_whole, times_s - times_s[firsts.clip(0)], np.nan)
    return 60 * (ends - firsts) / spans_s, times_s - spans_s / 2


def _extreme(
    values: FloatArray, times_s: FloatArray, sign: int, digits: int = 1
) -> tuple[float | None, float | None]:
    if np.isnan(values).all():
        return None, None
    at = np.nanargmax(sign * values)
    return round(float(values[at]), digits), round(float(times_s[at]), 3)


def _shifted(holds: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.roll(holds, 1)


def _length_s(spans: FloatArray) -> float:
    return float(np.sum(spans[:, 1] - spans[:, 0]))


def _shared_s(spans: FloatArray, others: FloatArray) -> float:
    return sum(_length_s(others.clip(start_t, end_t)) for start_t, end_t in spans.tolist())
