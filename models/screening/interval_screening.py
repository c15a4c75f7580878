"""What the two HRV methods share: which windows can be judged, and how groups become a verdict."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dsp.intervals.cleaning import Intervals, clean
from dsp.signals import FloatArray
from models.artefacts.cards import load_card, read_artefact
from models.artefacts.exported import ExportedModel
from models.method import BeatWindow, Inputs, Verdict, Window
from models.screening.beat_schedule import HRV_LEAST_S, HRV_SPAN_S
from models.screening.window_cycles import UnusableSignalError

GROUPS = ("chf", "nsr", "scd")  # In the order of the models' outputs.
NORMAL_GROUP = "nsr"
# Variability grows with the time watched, so a short recording has models of its own.
SPANS_S = (HRV_SPAN_S, HRV_LEAST_S)
GRACE_S = 10.0  # A 15-minute ECG has no interval in its first and last seconds.
LEAST_MEASURED_S = 12 * 60.0
LEAST_NORMAL_SHARE = 0.5  # Below this the local median no longer stands for a sinus rhythm.
TRAINED_RATES_BPM = (35.0, 150.0)
LEAST_SD_MS = 4.0  # Under half a step of the clock: a pacemaker or a signal generator.
BEYOND_TRAINING = 0.2  # How far outside its range in training a feature may lie, in ranges.


class GroupMethod:
    """Says which group a window resembles. A subclass supplies features and models."""

    name: str
    variants: tuple[str, ...]  # The first gives the verdict; the others only their label.
    refer_labels: tuple[str, ...] = ("chf", "scd")

    def __init__(self) -> None:
        self._ranges = load_card(self.name).parameters["feature_ranges"]
        self._models = {
            (variant, span): ExportedModel(read_artefact(self.name, self.artefact(variant, span)))
            for variant in self.variants
            for span in SPANS_S
        }

    @classmethod
    def artefact(cls, variant: str, span: float) -> str:
        return f"{cls.name}_{variant}_{span / 60:g}min.model"

    @staticmethod
    def describe(intervals: Intervals) -> dict[str, float]:
        raise NotImplementedError

    def judge(self, window: Window) -> Verdict | None:
        if not isinstance(window, BeatWindow) or window.kind != "hrv":
            return None
        intervals = clean(window.times_s, window.rr_s)
        if problem := window.problem or problem_with(intervals):
            return Verdict.unknown(problem)
        features = self.describe(intervals)
        row = np.array(list(features.values()))
        low, high = np.array(self._ranges)
        inside = np.abs(row - (low + high) / 2) <= (0.5 + BEYOND_TRAINING) * (high - low)
        if not inside.all():
            foreign = list(features)[int(inside.argmin())]
            return Verdict.unknown(f"the intervals are unlike the training data in {foreign}")

        minutes = span_s(intervals) / 60
        span = min(SPANS_S, key=lambda each: abs(np.log(each / 60 / minutes)))
        evidence = [self._models[each, span].decision_function(row)[0] for each in self.variants]
        details: dict[str, Any] = {name: round(value, 4) for name, value in features.items()}
        for variant, each in zip(self.variants[1:], evidence[1:], strict=True):
            details[f"label_{variant}"] = GROUPS[each.argmax()]
        details["minutes"] = round(minutes, 1)
        details["normal_share"] = round(float(intervals.normal.mean()), 3)
        return _verdict(evidence[0], details)

    def inputs(self, window: Window) -> Inputs:
        if not isinstance(window, BeatWindow) or window.kind != "hrv":
            return None
        intervals = clean(window.times_s, window.rr_s)
        if problem := window.problem or problem_with(intervals):
            raise UnusableSignalError(problem)
        return self.describe(intervals)

    def summarise(self, verdicts: Sequence[Verdict]) -> Verdict:
        """The group with the most evidence, on average over the windows."""
        rows = [[each.features[f"evidence_{group}"] for group in GROUPS] for each in verdicts]
        return _verdict(np.mean(rows, axis=0), {"windows": len(verdicts)})


def abnormality(evidence: FloatArray) -> FloatArray:
    """From 0 to 1: the share of the two diseased groups, with evidence read as log-odds."""
    odds = np.exp(evidence - evidence.max(axis=-1, keepdims=True))
    return 1 - odds[..., GROUPS.index(NORMAL_GROUP)] / odds.sum(axis=-1)


def _verdict(evidence: FloatArray, details: dict[str, Any]) -> Verdict:
    by_group = {f"evidence_{g}": round(float(e), 4) for g, e in zip(GROUPS, evidence, strict=True)}
    score = float(abnormality(evidence))
    return Verdict(GROUPS[evidence.argmax()], score, features=details | by_group)


def span_s(intervals: Intervals) -> float:
    return float(intervals.times_s[-1] - intervals.times_s[0]) if len(intervals.times_s) else 0.0


def problem_with(intervals: Intervals) -> str | None:
    """Why these intervals cannot be judged; None when they can."""
    if span_s(intervals) < HRV_LEAST_S - GRACE_S:
        return f"needs {HRV_LEAST_S / 60:g} minutes of beats, has {span_s(intervals) // 60:g}"
    if np.nansum(intervals.rr_ms) < 1000 * LEAST_MEASURED_S:
        return f"under {LEAST_MEASURED_S / 60:g} minutes of the beats are free of gaps and noise"
    normal = intervals.normal
    in_a_row = np.count_nonzero(normal[1:] & normal[:-1])
    if in_a_row < LEAST_NORMAL_SHARE**2 * len(normal) or normal.mean() < LEAST_NORMAL_SHARE:
        return "too few normal intervals: frequent ectopy, fibrillation or noise"
    nn_ms = intervals.nn_ms[normal]
    if not TRAINED_RATES_BPM[0] <= 60_000 / nn_ms.mean() <= TRAINED_RATES_BPM[1]:
        return "the heart rate is outside that of the training data"
    if nn_ms.std() < LEAST_SD_MS:
        return "the intervals hardly vary, as with a pacemaker"
    return None
