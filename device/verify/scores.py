"""A record's scores against its annotations, and the alarms that those do not bear out."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from device.verify.played import Alarm
from dsp.ecg.beats import Beat
from dsp.ecg.rhythm import Event
from dsp.scoring.annotations import (
    AF,
    FIBRILLATION_RHYTHMS,
    FLUTTER,
    UNREADABLE,
    Annotations,
    Episode,
)
from dsp.scoring.beats import EXCUSED, UNMATCHED, compare
from dsp.scoring.episodes import compare_episodes, overlap_s
from dsp.scoring.runs import SIZES, compare_runs
from dsp.scoring.tally import Tally

LEARNING_S = 300.0
NAMES = (
    *("beats", "v_beats", "s_beats"),
    *(f"{label}_{size}" for label in "vs" for size in SIZES),
    *("af_episodes", "af_duration", "vf_episodes", "vf_duration"),
)
FIGURES = [f"{name}.{figure}" for name in NAMES for figure in ("sensitivity", "predictivity")]
VF, VT = "ventricular_fibrillation", "ventricular_tachycardia"
_RHYTHMS = {"atrial_fibrillation": AF, VF: "VF", "unreadable": UNREADABLE}
LEAST_PAUSE_S = 3.8  # Behind an asystole alarm, allowing for where a beat is marked.


class Miss(NamedTuple):
    score: str
    is_false: bool  # Invented, and not missed.
    start_t: float
    end_t: float


class Scores(NamedTuple):
    tallies: dict[str, Tally]  # Without those of beats or rhythms, if none is annotated.
    unreadable_s: float
    misses: list[Miss]

    def figure(self, name: str) -> float | None:
        score, _, figure = name.partition(".")
        return getattr(self.tallies[score], figure) if score in self.tallies else None


def score(
    beats: Sequence[Beat],
    events: Iterable[Event],
    reference: Annotations,
    period: tuple[float, float],
) -> Scores:
    test = _as_annotations(beats, events)
    test = test.with_beats(~test.within(test.beat_times_s, FIBRILLATION_RHYTHMS))
    reference = reference.until(period[1])
    scores = Scores({}, round(overlap_s(period, test.spans((UNREADABLE,))), 1), [])
    if len(reference.beat_times_s):
        _score_beats(scores, reference, test, period[0])
        for label in "VS":
            for size, (tally, missed) in compare_runs(reference, test, label, period[0]).items():
                scores.tallies[name := f"{label.lower()}_{size}"] = tally
                scores.misses.extend(Miss(name, False, *run[:2]) for run in missed)
    for name, rhythms, excused in (("af", (AF,), (FLUTTER,)), ("vf", FIBRILLATION_RHYTHMS, ())):
        found = compare_episodes(
            reference.spans(rhythms), test.spans(rhythms), period, reference.spans(excused)
        )
        scores.tallies.update(
            {f"{name}_episodes": found.episodes, f"{name}_duration": found.duration}
        )
        for is_false, spans in ((False, found.missed), (True, found.false)):
            scores.misses.extend(Miss(f"{name}_episodes", is_false, *span) for span in spans)
    return scores


def false_lethal_alarms(alarms: Iterable[Alarm], reference: Annotations) -> list[Alarm]:
    """Those with no fibrillation, three ventricular beats in a row or long pause behind them."""
    false, times_s = [], reference.beat_times_s
    for alarm in alarms:
        alert = alarm.raised
        near = (times_s > alert.onset_t - 0.2) & (times_s < alert.t)
        is_flutter = overlap_s((alert.onset_t, alert.t), reference.spans(FIBRILLATION_RHYTHMS)) > 0
        is_true = {
            "asystole": np.diff(np.r_[times_s[near], alert.t]).max(initial=0) > LEAST_PAUSE_S,
            VF: is_flutter,
            VT: is_flutter or "VVV" in "".join(reference.beat_classes[near]).replace("F", "V"),
        }
        if not is_true.get(alert.kind, True):
            false.append(alarm)
    return false


def _score_beats(scores: Scores, reference: Annotations, test: Annotations, from_s: float) -> None:
    times_s, labels = test.beat_times_s, test.beat_classes
    comparison = compare(times_s, reference, from_s)
    truth, scored = comparison.truth, comparison.scored
    found, invented, missed = comparison.beat_counts()
    scores.tallies["beats"] = Tally(found, missed, invented, found)
    wrong = {
        ("beats", False): comparison.missed_s,
        ("beats", True): times_s[scored & (truth == UNMATCHED)],
    }
    for label in "VS":
        found, invented, missed = comparison.label_counts(labels, label)
        scores.tallies[name := f"{label.lower()}_beats"] = Tally(found, missed, invented, found)
        wrong[name, False] = times_s[scored & (truth == label) & (labels != label)]
        wrong[name, True] = times_s[
            scored & (labels == label) & ~np.isin(truth, [label, *EXCUSED[label]])
        ]
    scores.misses.extend(Miss(*key, t, t) for key, own in wrong.items() for t in own.tolist())


def _as_annotations(beats: Sequence[Beat], events: Iterable[Event]) -> Annotations:
    return Annotations(
        np.array([beat.t for beat in beats]),
        np.array(["Q" if beat.paced else beat.label for beat in beats], "U1"),
        np.array([beat.paced for beat in beats], bool),
        [Episode(_RHYTHMS[e.kind], e.start_t, e.end_t) for e in events if e.kind in _RHYTHMS],
    )
