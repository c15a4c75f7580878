"""Fits the beat labeller on what the fold networks say of patients whom they never saw."""

from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

from dsp.ecg.tick import Beat
from dsp.signals import ECG_TICK_SAMPLES, Block, FloatArray
from models.live.ecg import EcgStage
from models.live.ecg_beats import BeatFinder, Found
from models.live.ecg_labels import Labeller
from models.live.ecg_reading import Reading
from models.training.ecg.records import ecg_of, read_annotations
from models.training.ecg.scoring import compare

REGULARISATION = 0.05


@dataclass(frozen=True)
class LabelExamples:
    features: FloatArray
    is_ventricular: NDArray[np.bool_]


def beats_of(record: Path) -> list[Beat]:
    samples_mv = ecg_of(record)
    whole_mv = samples_mv[: len(samples_mv) // ECG_TICK_SAMPLES * ECG_TICK_SAMPLES]
    return [beat for tick in EcgStage().push(Block.of(whole_mv), last=True) for beat in tick.beats]


def label_examples(record: Path) -> LabelExamples:
    """Listen in on the live stage, so that training sees exactly the features that it computes."""
    features: list[list[float]] = []
    times_s: list[float] = []
    find = BeatFinder.find

    def note_features(_: Labeller, row: list[float]) -> float:
        features.append(row)
        return 0.0

    def note_times(finder: BeatFinder, reading: Reading, start: int, end: int) -> list[Found]:
        found = find(finder, reading, start, end)
        times_s.extend(each.beat.t for each in found if each.beat.label != "Q")
        return found

    with (
        mock.patch.object(Labeller, "score", note_features),
        mock.patch.object(BeatFinder, "find", note_times),
    ):
        beats_of(record)
    comparison = compare(np.array(times_s), read_annotations(record))
    kept = comparison.scored & (comparison.truth != "F")
    return LabelExamples(np.array(features)[kept], comparison.truth[kept] == "V")


def fit_labeller(examples: list[LabelExamples]) -> dict[str, list[float] | float]:
    """Return the parameters for the card."""
    model = LogisticRegression(C=REGULARISATION).fit(
        np.concatenate([each.features for each in examples]),
        np.concatenate([each.is_ventricular for each in examples]).astype(int),
    )
    return {
        "label_weights": model.coef_[0].round(4).tolist(),
        "label_bias": round(float(model.intercept_[0]), 4),
    }
