"""The stretches that the live reviews would see in a record, each with its true verdict."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import wfdb

from dsp.ecg.beat_table import BeatTable
from dsp.ecg.rhythm import RhythmLabel
from dsp.scoring.annotations import Annotations
from dsp.signals import ECG_RATE_HZ, Block, Chunk, FloatArray, Rates
from dsp.tick import Tick
from models.live.stage import LiveStage
from models.rhythm.features import review_features
from models.rhythm.intervals import marked_median
from models.rhythm.marks import Marker
from models.rhythm.naming import FAST_BPM, SLOW_BPM
from models.rhythm.recent_ecg import RecentEcg, Stretch
from models.rhythm.review import REVIEWED_S
from models.training.datasets import SEED, open_signals, read_index, ticks_of
from models.training.ecg.artefacts import recorded_noise
from models.training.ecg.records import ecg_of, read_annotations
from models.training.ecg.swinging import swinging

HANDHELD_LABELS: dict[str, RhythmLabel] = {
    "normal": "sinus",
    "af": "af",
    "other": "other",
    "noisy": "unknown",
}
PART_WEIGHT = 0.25  # A part of a record may lack what gave the whole its label.
SWINGING_SCENES = 8  # Of each annotated record.
AF_WEIGHT = 3.0  # Of a resting ECG: AF is rarer there than among those who are monitored.
LONG_RECORD_WEIGHT = 0.1  # Its many stretches are all one patient's.


@dataclass(frozen=True)
class Example:
    features: FloatArray
    label: RhythmLabel
    weight: float


def stretches_of(record: Path) -> list[Stretch]:
    return _stretches_in(ticks_of(open_signals(record)))


def _stretches_in(ticks: Iterable[Tick]) -> list[Stretch]:
    table, stretches = BeatTable(), []
    recent = RecentEcg(table)
    for tick in ticks:
        assert tick.ecg
        for beat in tick.ecg.beats:
            table.add(beat)
        if recent.push(tick, tick.ecg):
            stretches.append(recent.stretch(REVIEWED_S))
    return stretches


def examples_of(record: Path, stretches: list[Stretch]) -> list[Example]:
    marker = Marker()
    readers = {"handheld": _of_handheld, "resting": _of_resting}
    taught = readers.get(record.parent.name, _of_annotated)
    return [
        Example(review_features(stretch, marked_median(stretch, marker)), label, weight)
        for stretch, label, weight in taught(record, stretches)
    ]


def swinging_examples_of(record: Path) -> list[Example]:
    """Sinus arrhythmia, which has the intervals of AF. Muscle noise may hide its P waves."""
    rng = np.random.default_rng([SEED, zlib.crc32(record.name.encode())])
    samples_mv, notes, marker = ecg_of(record), read_annotations(record), Marker()
    examples = []
    for _ in range(SWINGING_SCENES):
        if made := swinging(samples_mv, notes, rng.integers(12, 31, dtype=int), rng):
            made_mv = made[0][:-ECG_RATE_HZ]
            muscle = recorded_noise("ma", "training")[0][rng.integers(100_000) :][: len(made_mv)]
            is_tense = np.sin(np.arange(len(made_mv)) / rng.uniform(100, 400)) > rng.uniform(-1, 1)
            muscle = np.gradient(muscle) * is_tense * np.ptp(made_mv) * rng.uniform(0, 0.08)
            made_mv += muscle / np.gradient(recorded_noise("ma", "training")[0]).std()
            stage = LiveStage(Rates(ECG_RATE_HZ, None))
            stretch = _stretches_in(stage.play([Chunk(ecg=Block.of(made_mv))]))[-1]
            features = review_features(stretch, marked_median(stretch, marker))
            examples.append(Example(features, "other" if _has_block(record) else "sinus", 1.0))
    return examples


def _has_block(record: Path) -> bool:
    return bool({"L", "R"} & set(wfdb.rdann(str(record), "atr").symbol))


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


@cache
def _resting_rows() -> dict[str, dict[str, str]]:
    return {row["record"]: row for row in read_index("resting")}


def _of_resting(record: Path, stretches: list[Stretch]) -> list[tuple[Stretch, RhythmLabel, float]]:
    row = _resting_rows()[record.name]
    is_plain = not any(row[name] == "1" for name in ("bundle_block", "pvc", "pac"))
    rr_s = stretches[-1].beats["rr_s"]
    if np.isnan(rr_s).all():
        return []
    is_sinus = row["rhythm"] == "sinus" and SLOW_BPM <= 60 / np.nanmean(rr_s) <= FAST_BPM
    label: RhythmLabel = "af" if row["rhythm"] == "af" else "other"
    return [
        (
            stretches[-1],
            "sinus" if is_sinus and is_plain else label,
            AF_WEIGHT if label == "af" else 1.0,
        )
    ]


def _of_annotated(
    record: Path, stretches: list[Stretch]
) -> list[tuple[Stretch, RhythmLabel, float]]:
    notes = read_annotations(record)
    has_block = _has_block(record)
    labelled = (
        (each, _label(each, notes, has_block)) for each in stretches[:: 3 if notes.episodes else 6]
    )
    return [(each, label, LONG_RECORD_WEIGHT) for each, label in labelled if label]


def _label(stretch: Stretch, notes: Annotations, has_block: bool) -> RhythmLabel | None:
    """As the handheld set was labelled: any ectopic beat or bundle branch block is `other`."""
    inside = (notes.beat_times_s > stretch.start_t + 1) & (notes.beat_times_s < stretch.end_t - 1)
    times_s = notes.beat_times_s[inside]
    if len(times_s) < 3 or notes.within(times_s, ("AFL", "VFL")).any():
        return None
    if af_share := notes.within(times_s, ("AFIB",)).mean():
        return "af" if af_share > 0.9 else None
    is_sinus = not notes.episodes or notes.within(times_s, ("N",)).all()  # Healthy tapes name none.
    is_plain = is_sinus and (notes.beat_classes[inside] == "N").all()
    is_in_range = SLOW_BPM <= 60 / np.diff(times_s).mean() <= FAST_BPM
    return "sinus" if is_plain and is_in_range and not has_block else "other"
