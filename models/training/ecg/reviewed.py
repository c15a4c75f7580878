"""The stretches that the live reviews would see in a record, each with its true verdict."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import wfdb

from dsp.ecg.rhythm import RhythmLabel
from dsp.signals import FloatArray
from models.live.ecg_marks import Marker
from models.rhythm.features import review_features
from models.rhythm.intervals import marked_median
from models.rhythm.naming import FAST_BPM, SLOW_BPM
from models.rhythm.review import REVIEWED_S
from models.rhythm.tape import Stretch, Tape
from models.training.datasets import open_signals, read_index, ticks_of
from models.training.ecg.records import Annotations, read_annotations

HANDHELD_LABELS: dict[str, RhythmLabel] = {
    "normal": "sinus",
    "af": "af",
    "other": "other",
    "noisy": "unknown",
}
PART_WEIGHT = 0.25  # A part of a record may lack what gave the whole its label.
LONG_RECORD_WEIGHT = 0.1  # Its many stretches are all one patient's.


@dataclass(frozen=True)
class Example:
    features: FloatArray
    label: RhythmLabel
    weight: float


def stretches_of(record: Path) -> list[Stretch]:
    tape = Tape()
    return [
        tape.stretches(REVIEWED_S)[0]
        for tick in ticks_of(open_signals(record))
        if tick.ecg and tape.push(tick, tick.ecg)
    ]


def examples_of(record: Path, stretches: list[Stretch]) -> list[Example]:
    marker = Marker()
    taught = _of_handheld if record.parent.name == "handheld" else _of_annotated
    return [
        Example(review_features(stretch, marked_median(stretch, marker)), label, weight)
        for stretch, label, weight in taught(record, stretches)
    ]


@cache
def handheld_labels() -> dict[str, RhythmLabel]:
    return {row["record"]: HANDHELD_LABELS[row["label"]] for row in read_index("handheld")}


def _of_handheld(
    record: Path, stretches: list[Stretch]
) -> list[tuple[Stretch, RhythmLabel, float]]:
    label = handheld_labels()[record.name]
    kept = [each for each in stretches[:-1] if stretches[-1].end_t - each.end_t > 3] + stretches[
        -1:
    ]
    return [
        (each, label, 1.0 if each.end_t == kept[-1].end_t and each.start_t < 3 else PART_WEIGHT)
        for each in kept
    ]


def _of_annotated(
    record: Path, stretches: list[Stretch]
) -> list[tuple[Stretch, RhythmLabel, float]]:
    notes = read_annotations(record)
    has_block = bool({"L", "R"} & set(wfdb.rdann(str(record), "atr").symbol))
    labelled = ((each, _label(each, notes, has_block)) for each in stretches[::3])
    return [(each, label, LONG_RECORD_WEIGHT) for each, label in labelled if label]


def _label(stretch: Stretch, notes: Annotations, has_block: bool) -> RhythmLabel | None:
    """As the handheld set was labelled: any ectopic beat or bundle branch block is `other`."""
    inside = (notes.beat_times_s > stretch.start_t + 1) & (notes.beat_times_s < stretch.end_t - 1)
    times_s = notes.beat_times_s[inside]
    if len(times_s) < 3 or notes.within(times_s, ("AFL", "VFL")).any():
        return None
    if af_share := notes.within(times_s, ("AFIB",)).mean():
        return "af" if af_share > 0.9 else None
    is_plain = (notes.beat_classes[inside] == "N").all() and notes.within(times_s, ("N",)).all()
    is_in_range = SLOW_BPM <= 60 / np.diff(times_s).mean() <= FAST_BPM
    return "sinus" if is_plain and is_in_range and not has_block else "other"
