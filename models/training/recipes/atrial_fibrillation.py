"""Boosted trees that tell AF from other rhythms by the latest beat intervals."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from sklearn.ensemble import HistGradientBoostingClassifier

from dsp.intervals.irregularity import FEATURES_PER_SPAN, SPANS, irregularity_features
from dsp.signals import FloatArray
from models.artefacts.cards import Card, Figure, save_model
from models.artefacts.exported import ExportedModel
from models.live.beat_series import beats_of
from models.rhythm.atrial_fibrillation import ARTEFACT, LONGEST_RR_S, NAME, FibrillationDetector
from models.training.datasets import SEED, patient_folds
from models.training.export import export_estimator
from models.training.folds import fold_folder, held_out
from models.training.intervals.groups import FOLDS, read_patients
from models.training.intervals.mimics import at_another_rate, mimic, varied_fibrillation
from models.training.intervals.rhythms import (
    AF,
    FLUTTER,
    SINUS,
    RhythmRecord,
    Span,
    figures_by_time,
    read_rhythm_records,
)
from models.training.metrics import auc

WINDOW = SPANS[-1]
REAL_STRIDE, MADE_STRIDE = 24, 16  # Intervals between two training windows.
LABEL_LAG = 4  # A window takes the rhythm of this many beats ago: the newest cannot show it yet.
STRETCH = 120  # Intervals in each made-up example.
MIMICS, VARIED_AF, TRANSITIONS = 300, 500, 100  # Stretches per patient, at most.
SHORT_HISTORY_SHARES = (0.05, 0.12)  # Of windows that lack the middle span, and the long one.
ALARM_S = 30.0
YOUNG_HEALTHY = "nsrdb"  # Its sinus arrhythmia is deeper than any in the AF database.
LIVELIEST = 1000  # Windows from each of those people.

Examples = tuple[FloatArray, NDArray[np.bool_]]


def folds_of(records: Sequence[RhythmRecord]) -> list[int]:
    return patient_folds([record.name for record in records], FOLDS).tolist()


def train() -> None:
    records = read_rhythm_records("afdb", ".qrs")
    examples, contents = train_folds(records)
    episodes, scores, truths = [], [], []
    for record, fold in zip(records, folds_of(records), strict=True):
        with held_out(NAME, fold):
            episodes.append(episodes_in(record.times_s))
        windows, is_af = _real_windows(*_intervals(record))
        scores.append(ExportedModel(contents[fold]).decision_function(_features(windows)))
        truths.append(is_af)
    protocol = f"afdb by time from onset to clear, {FOLDS} folds by patient; n counts patients"
    window_auc = round(auc(np.concatenate(truths), np.concatenate(scores)), 4)
    card = _card(figures_by_time(records, episodes, protocol), window_auc)
    save_model(card, {ARTEFACT: _fit(examples)})


def train_folds(records: Sequence[RhythmRecord]) -> tuple[list[Examples], list[bytes]]:
    """Save a model for each fold that has met none of its patients, real or altered."""
    rng = np.random.default_rng(SEED)
    examples = [_examples(record, rng) for record in records]
    folds = folds_of(records)
    for person in read_patients(YOUNG_HEALTHY):
        examples.append(_sinus_arrhythmia(person.times_s, rng))
        folds.append(person.fold)
    contents = []
    for fold in range(FOLDS):
        contents.append(_fit([each for each, f in zip(examples, folds, strict=True) if f != fold]))
        save_model(_card([], None), {ARTEFACT: contents[-1]}, fold_folder(NAME, fold))
    return examples, contents


def _fit(examples: Sequence[Examples]) -> bytes:
    features, is_af = (np.concatenate(part) for part in zip(*examples, strict=True))
    trees = HistGradientBoostingClassifier(
        max_iter=120,
        learning_rate=0.15,
        max_depth=6,
        max_leaf_nodes=24,
        min_samples_leaf=80,
        max_features=0.3,
        max_bins=63,
        l2_regularization=10,
        early_stopping=False,
        random_state=SEED,
    )
    return export_estimator(trees.fit(features, is_af))


def _intervals(record: RhythmRecord) -> tuple[FloatArray, NDArray[np.str_]]:
    rr_s = np.diff(record.times_s)
    usable = rr_s < LONGEST_RR_S
    return rr_s[usable], record.rhythm_at(record.times_s[1:][usable])


def _real_windows(rr_s: FloatArray, rhythms: NDArray[np.str_]) -> Examples:
    windows = sliding_window_view(rr_s, WINDOW)[::REAL_STRIDE]
    rhythm = rhythms[WINDOW - 1 - LABEL_LAG : -LABEL_LAG : REAL_STRIDE]
    return windows[rhythm != FLUTTER], rhythm[rhythm != FLUTTER] == AF


def _examples(record: RhythmRecord, rng: np.random.Generator) -> Examples:
    rr_s, rhythms = _intervals(record)
    parts = [_real_windows(rr_s, rhythms)]
    for stretch_s, in_af in _made_stretches(rr_s, rhythms, rng):
        ends = np.arange(WINDOW + rng.integers(MADE_STRIDE // 2), len(stretch_s), MADE_STRIDE)
        windows = sliding_window_view(at_another_rate(stretch_s, rng), WINDOW)
        parts.append((windows[ends - WINDOW + 1], in_af[ends - LABEL_LAG]))
    windows, is_af = (np.concatenate(part) for part in zip(*parts, strict=True))
    return _with_some_history_cut(_features(windows), rng), is_af


def _sinus_arrhythmia(times_s: FloatArray, rng: np.random.Generator) -> Examples:
    rr_s = np.diff(times_s)
    windows = sliding_window_view(rr_s[rr_s < LONGEST_RR_S], WINDOW)[::MADE_STRIDE]
    change = np.median(np.abs(np.diff(np.log(windows))), axis=1)
    liveliest = windows[change.argsort(kind="stable")[-LIVELIEST:]]
    return _with_some_history_cut(_features(liveliest), rng), np.full(len(liveliest), False)


def _with_some_history_cut(features: FloatArray, rng: np.random.Generator) -> FloatArray:
    draw = rng.random(len(features))
    for span, share in enumerate(SHORT_HISTORY_SHARES, start=1):
        features[draw < share, span * FEATURES_PER_SPAN :] = np.nan
    return features


def _made_stretches(
    rr_s: FloatArray, rhythms: NDArray[np.str_], rng: np.random.Generator
) -> Iterator[Examples]:
    """Yield altered stretches of this patient, each with which of its intervals are AF."""
    stretches = sliding_window_view(rr_s, STRETCH)
    sinus, fibrillating = (
        np.flatnonzero(sliding_window_view(rhythms == rhythm, STRETCH).all(axis=1))
        for rhythm in (SINUS, AF)
    )
    enough_af = len(fibrillating) // 5  # A few minutes of AF are not repeated hundreds of times.
    for _ in range(min(VARIED_AF, enough_af)):
        yield varied_fibrillation(stretches[rng.choice(fibrillating)], rng), np.full(STRETCH, True)
    if not len(sinus):
        return
    for _ in range(MIMICS):
        yield mimic(stretches[rng.choice(sinus)], rng), np.full(STRETCH, False)
    for _ in range(min(TRANSITIONS, enough_af)):
        af_s = varied_fibrillation(stretches[rng.choice(fibrillating)], rng)
        other_s = stretches[rng.choice(sinus)]
        other_s = other_s if rng.random() < 0.7 else mimic(other_s, rng)
        late = np.arange(STRETCH) >= WINDOW + rng.integers(MADE_STRIDE)
        for in_af in (late, ~late):  # An onset, and an end.
            yield np.where(in_af, af_s, other_s), in_af


def _features(windows: FloatArray) -> FloatArray:
    batches = np.array_split(windows, len(windows) // 64 + 1)  # Small enough for the CPU's cache.
    return np.vstack([irregularity_features(batch) for batch in batches])


def episodes_in(times_s: FloatArray) -> list[Span]:
    detector = FibrillationDetector()
    ends_t = {}
    for beat in beats_of(times_s):
        detector.push(beat)
        if (episode := detector.episode_at(beat.t)) and episode.observed_s >= ALARM_S:
            ends_t[episode.onset_t] = beat.t
    return list(ends_t.items())


def _card(figures: list[Figure], window_auc: float | None) -> Card:
    return Card(
        name=NAME,
        purpose="Finds episodes of atrial fibrillation in beat intervals.",
        inputs=f"{FEATURES_PER_SPAN} measures of irregularity over each of the latest "
        f"{', '.join(map(str, SPANS))} intervals.",
        training_data="17 ten-hour records of the MIT-BIH Atrial Fibrillation Database (Moody and "
        "Mark 1983; PhysioNet, ODC-By), and stretches of them with simulated ectopy, sinus "
        "arrhythmia and other rates; the most variable stretches of 12 healthy people of the "
        "MIT-BIH Normal Sinus Rhythm Database.",
        patient_wise_auc=window_auc,
        figures=figures,
        limits=[
            "It sees intervals, not P waves: AF with a paced or regular ventricular rhythm is "
            "missed, and chaotic ectopy or marked sinus arrhythmia can be taken for AF.",
            "Flutter is left out of training and scored as not AF.",
            "The rule that joins verdicts into episodes was set while looking at these patients.",
            "Trained on adults.",
        ],
    )
