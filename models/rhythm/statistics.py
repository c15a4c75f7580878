"""What a Holter report counts, from a recording's beats and events."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.rhythm import Event, EventKind
from dsp.ecg.tick import SURE_BEAT, Beat
from dsp.signals import FloatArray

HOUR_S = 3600.0
RATE_SPAN_S = 8.0  # The lowest and highest rates are over so long, or over:
RATE_INTERVALS = 4
MOST_HIDDEN_SHARE, ARREST_S = 0.25, 4.0
NORMAL_CHANGE = 0.2  # With no labels, an interval that changes by more is taken as ectopic.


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
    pauses: int
    longest_rr_s: float | None
    longest_rr_t: float | None  # Where it ends.
    af_burden: float | None  # A share of the readable time.
    af_episodes: int
    longest_af_s: float | None
    sdnn_ms: float | None
    rmssd_ms: float | None


class Tallier:
    def __init__(self, beats: Sequence[Beat], events: Sequence[Event], is_labelled: bool) -> None:
        self._events, self._is_labelled = events, is_labelled
        self._t = np.array([beat.t for beat in beats])
        self._rr_s = np.array([beat.rr_s or np.nan for beat in beats])
        self._labels = np.array([beat.label for beat in beats], dtype="U1")
        self._rr_s[self._inside("ventricular_fibrillation")] = np.nan
        in_af = self._inside("atrial_fibrillation")
        self._labels[in_af & (self._labels == "S")] = "N"
        is_trusted = np.array([b.clear and b.certainty >= SURE_BEAT for b in beats], dtype=bool)
        self._sure_rr_s = np.where(is_trusted & _shifted(is_trusted), self._rr_s, np.nan)
        self._rate_bpm, self._rate_t = _running_rate(self._t, self._sure_rr_s)
        if is_labelled:
            is_normal = (self._labels == "N") & ~np.array([b.paced for b in beats], dtype=bool)
        else:
            is_normal = np.abs(np.diff(self._rr_s, prepend=np.nan)) < NORMAL_CHANGE * self._rr_s
        is_normal &= ~in_af
        self._nn_s = np.where(is_normal & _shifted(is_normal), self._sure_rr_s, np.nan)

    def hours(self, duration_s: float, first_s: float = HOUR_S) -> list[Tally]:
        """The first may be shorter, so that the others begin on the hour."""
        edges_t = [0.0, *np.arange(first_s, duration_s - 1, HOUR_S).tolist(), duration_s]
        return list(map(self.tally, edges_t, edges_t[1:]))

    def tally(self, start_t: float, end_t: float) -> Tally:
        span = slice(*np.searchsorted(self._t, (start_t, end_t + 1e-6)))
        rr_s, nn_s = self._rr_s[span], self._nn_s[span]

        def begun(kind: EventKind) -> list[Event]:
            return [e for e in self._events if e.kind == kind and start_t <= e.start_t < end_t]

        def ectopy(label: str, kind: EventKind) -> tuple[int | None, int | None, int | None]:
            if not self._is_labelled:
                return None, None, None
            is_so = self._labels[span] == label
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
        longest = _extreme(self._sure_rr_s[span], self._t[span], 1, digits=3)
        longest_s, longest_t = max([*seen, longest], key=lambda each: each[0] or 0.0)
        changes_s = np.diff(nn_s)
        return Tally(
            round(start_t, 3),
            round(end_t, 3),
            round(readable_s, 1),
            round(unreadable_s, 1),
            round(60 / mean_s, 1) if (mean_s := _mean(rr_s)) else None,
            *_extreme(self._rate_bpm[span], self._rate_t[span], -1),
            *_extreme(self._rate_bpm[span], self._rate_t[span], 1),
            len(rr_s),
            *ectopy("V", "ventricular_run"),
            *ectopy("S", "supraventricular_run"),
            len(pauses),
            longest_s and round(longest_s, 3),
            longest_t,
            round(min(1.0, af_s / readable_s), 4) if readable_s >= 1 else None,
            len(fibrillation),
            round(float(np.ptp(fibrillation, axis=1).max()), 1) if len(fibrillation) else None,
            _root_mean_square_ms(nn_s - (_mean(nn_s) or 0.0)),
            _root_mean_square_ms(changes_s),
        )

    def _is_seen(self, pause: Event) -> bool:
        """A short pause that is partly unreadable is more often beats that were lost."""
        length_s = pause.end_t - pause.start_t
        hidden_s = _length_s(self._spans("unreadable", pause.start_t, pause.end_t))
        return hidden_s <= MOST_HIDDEN_SHARE * length_s or length_s - hidden_s >= ARREST_S

    def _spans(self, kind: EventKind, start_t: float = 0.0, end_t: float = np.inf) -> FloatArray:
        spans = np.array([(e.start_t, e.end_t) for e in self._events if e.kind == kind])
        spans = spans.reshape(-1, 2).clip(start_t, end_t)
        return spans[spans[:, 1] > spans[:, 0]]

    def _inside(self, kind: EventKind) -> NDArray[np.bool_]:
        return np.searchsorted(self._spans(kind).ravel(), self._t) % 2 == 1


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


def _mean(values: FloatArray) -> float | None:
    return None if np.isnan(values).all() else float(np.nanmean(values))


def _root_mean_square_ms(values_s: FloatArray) -> float | None:
    known_s = values_s[~np.isnan(values_s)]
    return round(1000 * float(np.sqrt(np.mean(known_s**2))), 1) if len(known_s) > 1 else None


def _length_s(spans: FloatArray) -> float:
    return float(np.sum(spans[:, 1] - spans[:, 0]))


def _shared_s(spans: FloatArray, others: FloatArray) -> float:
    return sum(_length_s(others.clip(start_t, end_t)) for start_t, end_t in spans.tolist())
