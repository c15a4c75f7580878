"""Fits the labeller on what the fold networks say of unseen patients."""

import zlib
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import HistGradientBoostingClassifier

from dsp.ecg.beats import Beat
from dsp.scoring.annotations import Annotations
from dsp.scoring.beats import UNMATCHED, compare
from dsp.signals import ECG_RATE_HZ, ECG_TICK_SAMPLES, Block, FloatArray
from models.live import ecg_labels
from models.live.ecg import EcgStage
from models.live.ecg_beats import BeatFinder
from models.live.ecg_labels import LABELS, Labeller
from models.training.datasets import SEED
from models.training.ecg.noise_stress import beat_height_mv, stress_noise_mv
from models.training.ecg.records import ecg_of, read_annotations
from models.training.ecg.swinging import swinging
from models.training.export import export_estimator

NOISY_S, NOISY_DB = 300, (-2.0, 8.0)  # The end of each record is read through added noise.
SWINGING_S = 180
MOST_NORMAL, MOST_ECTOPIC = 1200, 300  # Of a lesson, so that no one patient says what they are.

Lesson = tuple[FloatArray, NDArray[Any]]  # Features, and the true label of each row.


def beats_in(samples_mv: FloatArray) -> list[Beat]:
    whole_mv = samples_mv[: len(samples_mv) // ECG_TICK_SAMPLES * ECG_TICK_SAMPLES]
    return [beat for tick in EcgStage().push(Block.of(whole_mv), last=True) for beat in tick.beats]


def lessons_of(record: Path) -> list[Lesson]:
    """One from the record, and one in which the patient's rate swings with the breath."""
    samples_mv, notes = ecg_of(record), read_annotations(record)
    rng = np.random.default_rng([SEED, zlib.crc32(record.name.encode())])
    made = swinging(samples_mv, notes, SWINGING_S, rng)
    height_mv, count = beat_height_mv(samples_mv, notes.beat_times_s), NOISY_S * ECG_RATE_HZ
    samples_mv[-count:] += stress_noise_mv(
        count, height_mv, rng.uniform(*NOISY_DB), "training", rng
    )
    return [_lesson(samples_mv, notes), *([_lesson(*made)] if made else [])]


def _lesson(samples_mv: FloatArray, notes: Annotations) -> Lesson:
    features, beats_s = _overheard(samples_mv)
    comparison = compare(beats_s, notes)
    # Neither artefact nor a paced beat, which the standard classes as Q, is ectopic.
    plain = (UNMATCHED, "Q") if notes.paced.any() else (UNMATCHED,)
    truth = np.where(np.isin(comparison.truth, plain), "N", comparison.truth)
    kept = comparison.scored & np.isin(truth, LABELS)
    return features[kept], truth[kept]


def _overheard(samples_mv: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Listen in on the live stage, so that training sees exactly the features that it computes."""
    rows: list[list[float]] = []
    beats_s: list[float] = []
    beat_at = BeatFinder._beat_at

    def note_beat(*given: Any) -> Beat | None:
        beat = beat_at(*given)
        if beat and len(rows) > len(beats_s):
            beats_s.append(beat.t)
        return beat

    def note_features(_: Labeller, row: list[float]) -> list[float]:
        rows.append(row)
        return [0.0, row[1], row[0]]  # The network's own opinions label the beats meanwhile.

    with (
        mock.patch.object(BeatFinder, "_beat_at", note_beat),
        mock.patch.object(Labeller, "scores", note_features),
        mock.patch.object(ecg_labels, "load_trees"),
    ):
        beats_in(samples_mv)
    return np.array(rows), np.array(beats_s)


def fit_labeller(lessons: list[Lesson]) -> bytes:
    trees = HistGradientBoostingClassifier(
        max_iter=150,
        learning_rate=0.08,
        max_depth=5,
        min_samples_leaf=50,
        max_features=0.25,
        max_bins=63,
        l2_regularization=5,
        early_stopping=False,
        random_state=SEED,
    )
    return export_estimator(trees.fit(*_balanced(lessons)))


def _balanced(lessons: list[Lesson]) -> Lesson:
    rng, features, truths = np.random.default_rng(SEED), [], []
    for rows, labels in (lesson for lesson in lessons if len(lesson[1])):
        for label, most in zip(LABELS, (MOST_NORMAL, MOST_ECTOPIC, MOST_ECTOPIC), strict=True):
            kept = rng.permutation(np.flatnonzero(labels == label))[:most]
            features.append(rows[kept])
            truths.append(labels[kept])
    return np.concatenate(features), np.concatenate(truths)
