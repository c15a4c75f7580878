"""Puts a person's beats in place of the detected ones, so that all that follows reads theirs."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from dsp.ecg.beats import Beat, EcgTick
from dsp.ecg.gaps import Gaps
from dsp.ecg.heart import Heart, Waves
from dsp.ecg.rate import HeartRate
from dsp.signals import FloatArray
from dsp.tick import Tick
from models.rhythm.labels import Labels, has_any, within
from models.rhythm.naming import PAUSE_S
from models.rhythm.state import Estimator

AFTER_S, BEFORE_S = 15.0, 2.0  # So far from a change, the heart's state is judged from the labels.
_FIBRILLATION, _NO_WAVES = Waves(fibrillation=1.0, height_mv=1.0), Waves()
_SEEN_IN_WAVES = ("vf", "compressions", "lost")  # Beats alone cannot show or refute these.


def relabelled(ticks: Iterable[Tick], labels: Labels) -> Iterator[Tick]:
    relabeller = _Relabeller(labels)
    for tick in ticks:
        if tick.ecg:
            tick.ecg = relabeller.push(tick.ecg, tick.t, tick.last)
        yield tick


class _Relabeller:
    def __init__(self, labels: Labels) -> None:
        self._labels, self._done = labels, 0
        self._times_s = np.ascontiguousarray(labels.beats["t"])
        self._fibrillation = labels.spans("ventricular_fibrillation")
        self._no_waves = labels.struck("ventricular_fibrillation", "compressions")
        self._no_pause, self._no_run = labels.struck("pause"), labels.struck("ventricular_run")
        self._ruled_on = [event for event, _ in labels.rulings]
        self._rate, self._estimator = HeartRate(), Estimator(Gaps())
        self._found: Heart | None = None
        self._heart, self._is_ours, self._was_hidden = Heart(), False, False

    def push(self, ecg: EcgTick, t: float, is_last: bool) -> EcgTick:
        labels, found = self._labels, ecg.heart
        if found is self._found and not (is_last or ecg.beats):
            beats: list[Beat] = []
        else:
            beats = [beat for beat in ecg.beats if not labels.start_t <= beat.t <= labels.end_t]
            beats += self._due(math.inf if is_last else found.known_t)
            beats.sort(key=lambda beat: beat.t)
            self._follow(found, beats)
        rate_bpm = ecg.heart_rate_bpm
        if self._is_ours:
            rate_bpm = None if self._heart.has_no_beats else self._rate.at(t)
        return replace(ecg, beats=tuple(beats), heart=self._heart, heart_rate_bpm=rate_bpm)

    def _due(self, until_t: float) -> Iterator[Beat]:
        first, self._done = self._done, int(self._times_s.searchsorted(until_t, "right"))
        for row in self._labels.beats[first : self._done]:
            label, rr_s = row["label"].decode(), float(row["rr_s"])
            is_hidden = math.isnan(rr_s) or (self._was_hidden and self._labels.found is None)
            self._was_hidden = False
            yield Beat(
                float(row["t"]),
                label,
                None if is_hidden else rr_s,
                bool(row["paced"]),
                float(row["certainty"]),
                bool(row["clear"]),
                "wide" if label == "V" else "own",
                (float(label == "S"), float(label == "V")),
            )

    def _follow(self, found: Heart, beats: list[Beat]) -> None:
        self._found, t = found, found.known_t
        for beat in beats:
            self._rate.add(beat)
        is_hidden = self._is_hidden(found)
        self._was_hidden |= is_hidden
        waves = _FIBRILLATION if within(self._fibrillation, t) else _NO_WAVES
        weighed = [replace(b, label="Q", kin="own") if self._is_no_run(b) else b for b in beats]
        ours = self._estimator.push(t, weighed, is_hidden, waves)
        has_waves = found.state in _SEEN_IN_WAVES or found.fibrillation_s or found.compressions_s
        if has_waves:
            self._is_ours = _is_near(self._no_waves, t) and found.state != "lost"
        else:
            self._is_ours = has_any(self._labels.changed_t, t - AFTER_S, t + BEFORE_S) or any(
                e.start_t - BEFORE_S <= t <= e.end_t + AFTER_S for e in self._ruled_on
            )
        self._is_ours &= self._labels.start_t <= t <= self._labels.end_t
        self._heart = ours if self._is_ours else found

    def _is_no_run(self, beat: Beat) -> bool:
        return beat.label == "V" and _is_near(self._no_run, beat.t, 0.01, 0.01)

    def _is_hidden(self, found: Heart) -> bool:
        """A person's beats at a usual pace show that the signal could be read."""
        times_s, done = self._times_s, self._done
        from_t = times_s[done - 1] if done else 0.0
        to_t = times_s[done] if done < len(times_s) else math.inf
        is_doubted = (
            found.is_obscured
            or (found.fibrillation_s > 0 and not within(self._fibrillation, found.known_t))
            or within(self._no_pause, found.known_t)
            or has_any(self._labels.artefact_t, from_t, to_t)
        )
        return bool(to_t - from_t >= PAUSE_S and is_doubted)


def _is_near(
    spans: FloatArray, t: float, before_s: float = BEFORE_S, after_s: float = AFTER_S
) -> bool:
    return bool(np.any((spans[:, 0] - before_s <= t) & (t <= spans[:, 1] + after_s)))
