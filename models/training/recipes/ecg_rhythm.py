"""The network that finds beats, ventricular rhythms and noise, and the labeller behind it."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from models.cards import SHIPPED_FOLDER, Card, Figure, save_model
from models.live.ecg_labels import FEATURES
from models.live.ecg_reading import MODEL, NETWORK_FILE
from models.training.datasets import models_from
from models.training.ecg.examples import make_examples
from models.training.ecg.labeller import LabelExamples, beats_of, fit_labeller, label_examples
from models.training.ecg.network import train_network
from models.training.ecg.records import FOLDS, folds_of, read_annotations
from models.training.ecg.scoring import beat_figures
from models.training.folds import fold_folder, held_out

WINDOWS_PER_FOLD = 100_000
STEPS = 5500
UNFITTED = {"label_weights": [0.0] * len(FEATURES), "label_bias": 0.0}


def train() -> None:
    shipped, *of_folds = train_networks((None, *range(FOLDS)))
    publish(shipped, save_folds(of_folds))


def train_folds() -> None:
    """Rebuild what the evaluation needs, and leave the shipped model alone."""
    save_folds(list(train_networks(range(FOLDS))))


def train_networks(left_out: Iterable[int | None]) -> Iterator[bytes]:
    """Yield a network for each fold to leave out; None stands for no fold."""
    examples = [make_examples(fold, WINDOWS_PER_FOLD) for fold in range(FOLDS)]
    for unseen in left_out:
        kept = [pair for fold, pair in enumerate(examples) if fold != unseen]
        inputs, targets = map(np.concatenate, zip(*kept, strict=True))
        yield train_network((inputs, targets), STEPS)


def save_folds(networks: list[bytes]) -> list[LabelExamples]:
    """Give each fold's network a labeller fitted on the other folds; return all the examples."""
    records = folds_of("mitdb")
    examples = {}
    with TemporaryDirectory() as folder:
        for record, fold in records.items():
            _save(networks[fold], UNFITTED, [], Path(folder))
            with models_from(Path(folder)):
                examples[record] = label_examples(record)
    for fold, network in enumerate(networks):
        others = [examples[record] for record in records if records[record] != fold]
        _save(network, fit_labeller(others), [], fold_folder(MODEL, fold))
    return list(examples.values())


def publish(network: bytes, examples: list[LabelExamples]) -> None:
    """Save the shipped model, with the figures of the fold models on its card."""
    results = []
    for record, fold in folds_of("mitdb").items():
        with held_out(MODEL, fold):
            results.append((beats_of(record), read_annotations(record)))
    _save(network, fit_labeller(examples), beat_figures(results), SHIPPED_FOLDER)


def _save(network: bytes, parameters: dict[str, Any], figures: list[Figure], folder: Path) -> None:
    card = Card(
        name=MODEL,
        purpose="Finds beats, ventricular beats and runs, fibrillation and noise in one ECG lead.",
        inputs="4.1 s of ECG, 1 to 40 Hz at 125 samples a second, scaled to its own size.",
        training_data=(
            "MIT-BIH Arrhythmia Database (Moody and Mark 2001), MIT-BIH Malignant Ventricular "
            "Ectopy Database (Greenwald 1986), PhysioNet/CinC Challenges 2015 (Clifford et al.) "
            "and 2016 (Liu et al.), from PhysioNet under ODC-By; and rhythms composed of their "
            "beats. Beats outside the first set, and the extent of ICU runs, are model-labelled."
        ),
        patient_wise_auc=None,
        figures=figures,
        limits=[
            "Trained almost wholly on adults.",
            "Thresholds and features were chosen while looking at the scored records.",
            "One lead cannot always tell aberrant conduction or rhythmic artefact from VT.",
            "Pacing spikes may count as beats, and may hide asystole or fibrillation.",
            "S labels come from timing alone, and are unreliable.",
        ],
        parameters=parameters,
    )
    save_model(card, {NETWORK_FILE: network}, folder)
