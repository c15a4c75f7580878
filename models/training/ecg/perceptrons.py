"""Fits the vetter and the labeller on what the fold networks say of unseen patients."""

import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from dsp.ecg.tick import Beat
from dsp.signals import ECG_RATE_HZ, ECG_TICK_SAMPLES, Block, FloatArray
from models.artefacts.arrays import pack_arrays
from models.live.ecg import EcgStage
from models.live.ecg_beats import BeatFinder, Found
from models.live.ecg_labels import LABELS, Labeller
from models.live.ecg_reading import MODEL, Reading
from models.live.ecg_vetting import Vetter
from models.live.perceptron import PARTS
from models.training.datasets import SEED
from models.training.ecg.noise_stress import beat_height_mv, stress_noise_mv
from models.training.ecg.records import ecg_of, read_annotations
from models.training.ecg.scoring import UNMATCHED, compare

NOISY_S, NOISY_DB = 300, (-2.0, 8.0)  # The end of each record is read through added noise.
UNVETTED_BIAS = 0.6  # While examples are gathered, the network's logit and this decide.
NEAR_S = 0.11  # A peak this near an annotated beat is that beat.
MEMBERS, UNITS, EPOCHS, REGULARISATION = 4, 24, 25, 0.02
NORMAL_SHARE = 0.5  # Of the N beats are used, which favours the rare labels a little.
MOST_OF_A_LABEL = 300  # Per record, so that no one patient says what S or V looks like.

Table = tuple[FloatArray, NDArray[Any]]  # Features, and the truth of each row.


@dataclass(frozen=True)
class Lessons:
    """What one record teaches."""

    peaks: Table
    beats: Table


def beats_in(samples_mv: FloatArray) -> list[Beat]:
    whole_mv = samples_mv[: len(samples_mv) // ECG_TICK_SAMPLES * ECG_TICK_SAMPLES]
    return [beat for tick in EcgStage().push(Block.of(whole_mv), last=True) for beat in tick.beats]


def lessons_of(record: Path) -> Lessons:
    samples_mv, notes = ecg_of(record), read_annotations(record)
    rng = np.random.default_rng([SEED, zlib.crc32(record.name.encode())])
    height_mv, count = beat_height_mv(samples_mv, notes.beat_times_s), NOISY_S * ECG_RATE_HZ
    samples_mv[-count:] += stress_noise_mv(
        count, height_mv, rng.uniform(*NOISY_DB), "training", rng
    )
    (peak_features, peaks_s), (beat_features, beats_s) = _overheard(samples_mv)

    after = np.searchsorted(notes.beat_times_s, peaks_s - NEAR_S)
    is_beat = notes.beat_times_s.take(after, mode="clip") - peaks_s <= NEAR_S
    scored = ~notes.within(peaks_s, ("VFL",))
    comparison = compare(beats_s, notes)
    # Neither artefact nor a paced beat, which the standard classes as Q, is ectopic.
    plain = (UNMATCHED, "Q") if notes.paced.any() else (UNMATCHED,)
    truth = np.where(np.isin(comparison.truth, plain), "N", comparison.truth)
    kept = comparison.scored & np.isin(truth, LABELS)
    return Lessons((peak_features[scored], is_beat[scored]), (beat_features[kept], truth[kept]))


def _overheard(samples_mv: FloatArray) -> tuple[Table, Table]:
    """Listen in on the live stage, so that training sees exactly the features that it computes."""
    peak_features: list[list[float]] = []
    beat_features: list[list[float]] = []
    peaks_s: list[float] = []
    beats_s: list[float] = []
    find, vet = BeatFinder.find, Vetter.probability

    def note_peak(vetter: Vetter, reading: Reading, frame: int, *more: Any) -> float:
        peaks_s.append(reading.sample_of(frame) / ECG_RATE_HZ)
        return vet(vetter, reading, frame, *more)

    def note_peak_features(_: Vetter, row: list[float]) -> float:
        peak_features.append(row)
        return row[0] + UNVETTED_BIAS

    def note_beats(finder: BeatFinder, reading: Reading, start: int, end: int) -> list[Found]:
        found = find(finder, reading, start, end)
        beats_s.extend(each.beat.t for each in found if each.beat.label != "Q")
        return found

    def note_beat_features(_: Labeller, row: list[float]) -> list[float]:
        beat_features.append(row)
        return [0.0] * len(LABELS)

    with (
        mock.patch.multiple(Vetter, probability=note_peak, score=note_peak_features),
        mock.patch.object(BeatFinder, "find", note_beats),
        mock.patch.object(Labeller, "scores", note_beat_features),
    ):
        beats_in(samples_mv)
    return (np.array(peak_features), np.array(peaks_s)), (
        np.array(beat_features),
        np.array(beats_s),
    )


def fit_perceptrons(lessons: list[Lessons]) -> dict[str, bytes]:
    """Return the artefact."""
    peaks = [_joined([each.peaks for each in lessons if len(each.peaks[1])])] * MEMBERS
    generators = [np.random.default_rng([SEED, member]) for member in range(MEMBERS)]
    beats = [_joined([_balanced(each.beats, rng) for each in lessons]) for rng in generators]
    return _packed(vetter=_fitted(peaks), labeller=_fitted(beats))


def unfitted_perceptrons() -> dict[str, bytes]:
    """Lets the stage be built while the lessons are gathered."""
    nothing = [np.zeros(0)] * len(PARTS)
    return _packed(vetter=nothing, labeller=nothing)


def _packed(**perceptrons: list[FloatArray]) -> dict[str, bytes]:
    arrays = {
        f"{name}_{part}": array
        for name, parts in perceptrons.items()
        for part, array in zip(PARTS, parts, strict=True)
    }
    return pack_arrays(MODEL, **arrays)


def _fitted(tables: list[Table]) -> list[FloatArray]:
    """Fit a small perceptron to each table, and set them side by side as one."""
    mean, spread = tables[0][0].mean(axis=0), tables[0][0].std(axis=0) + 1e-6
    members = []
    for seed, (features, truth) in enumerate(tables):
        member = MLPClassifier(
            (UNITS,), alpha=REGULARISATION, batch_size=256, max_iter=EPOCHS, random_state=seed
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # Stopping early is the point.
            members.append(member.fit((features - mean) / spread, truth))
    hidden = np.hstack([member.coefs_[0] for member in members]) / spread[:, None]
    return [
        hidden,
        np.hstack([member.intercepts_[0] for member in members]) - mean @ hidden,
        np.vstack([member.coefs_[1] for member in members]) / len(members),
        np.mean([member.intercepts_[1] for member in members], axis=0),
    ]


def _joined(tables: list[Table]) -> Table:
    features, truths = zip(*tables, strict=True)
    return np.concatenate(features), np.concatenate(truths)


def _balanced(beats: Table, rng: Generator) -> Table:
    features, labels = beats
    rows = [rng.permutation(np.flatnonzero(labels == label)) for label in LABELS]
    counts = (round(NORMAL_SHARE * len(rows[0])), MOST_OF_A_LABEL, MOST_OF_A_LABEL)
    kept = np.concatenate([each[:count] for each, count in zip(rows, counts, strict=True)])
    return features[kept], labels[kept]
