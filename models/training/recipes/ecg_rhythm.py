"""The network that says what is in one ECG lead, and the labeller behind it.

Each window comes from a scene, and is told the patient's last own beats before it. For a quarter
the reference is withheld, for a quarter it has another size or shape, and for some arrests it is
learnt from their own waves, so that a wrong one misleads less. A window's signal and borrowed waves
come from one fold, and the last 30 % of each noise recording is kept out. The labeller learns from
what the fold networks say of patients whom they never saw.
"""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from dsp.ecg.beats import Beat
from models.artefacts.cards import SHIPPED_FOLDER, Card, Figure, save_model
from models.live.ecg_labels import TREES_FILE
from models.live.ecg_scoring import MODEL, NETWORK_FILE
from models.training.datasets import models_from
from models.training.ecg.examples import make_examples
from models.training.ecg.labeller import (
    Lesson,
    beats_in,
    fit_labeller,
    lessons_of,
)
from models.training.ecg.network import train_network
from models.training.ecg.records import FOLDS, ecg_of, folds_of, read_annotations
from models.training.ecg.scoring import beat_figures
from models.training.folds import fold_folder, held_out
from models.training.parallel import in_parallel

WINDOWS_PER_FOLD = 130_000
STEPS_PER_FOLD = 12_000  # So that the shipped network sees each window as often as the others do.
LABELLED_SETS = ("mitdb", "svdb", "ambulatory")
SCORED_SETS = LABELLED_SETS[:2]  # Healthy wearers have too few ectopic beats to score.


def train() -> None:
    shipped, *of_folds = train_networks((None, *range(FOLDS)))
    publish(shipped, save_folds(of_folds))


def train_folds() -> None:
    """Rebuild what the evaluation needs, and leave the shipped model alone."""
    save_folds(train_networks(range(FOLDS)))


def train_networks(left_out: Sequence[int | None]) -> list[bytes]:
    """Return a network for each fold to leave out; None stands for no fold."""
    with TemporaryDirectory() as folder:
        files = [Path(folder) / f"{fold}.npz" for fold in range(FOLDS)]
        in_parallel(write_examples, range(FOLDS), files)
        kept = [[file for fold, file in enumerate(files) if fold != unseen] for unseen in left_out]
        return in_parallel(network_from, kept)


def write_examples(fold: int, file: Path) -> None:
    inputs, targets = make_examples(fold, WINDOWS_PER_FOLD)
    np.savez(file, inputs=inputs, targets=targets)


def network_from(files: list[Path]) -> bytes:
    folds = [np.load(file) for file in files]
    examples = [(each["inputs"], each["targets"]) for each in folds]
    return train_network(examples, STEPS_PER_FOLD * len(folds))


def save_folds(networks: list[bytes]) -> list[Lesson]:
    """Give each fold's network a labeller fitted on the other folds; return all the lessons."""
    records = {record: fold for name in LABELLED_SETS for record, fold in folds_of(name).items()}
    lessons = in_parallel(_unseen_lessons, records, [networks[fold] for fold in records.values()])
    of_fold = list(zip(lessons, records.values(), strict=True))
    others = [
        [each for some, fold in of_fold if fold != unseen for each in some]
        for unseen in range(FOLDS)
    ]
    for fold, labeller in enumerate(in_parallel(fit_labeller, others)):
        _save(networks[fold], labeller, [], fold_folder(MODEL, fold))
    return [each for some in lessons for each in some]


def publish(network: bytes, lessons: list[Lesson]) -> None:
    """Save the shipped model, with the figures of the fold models on its card."""
    figures = []
    for name in SCORED_SETS:
        records = folds_of(name)
        beats = in_parallel(_unseen_beats, records, records.values())
        figures += beat_figures(name, list(zip(beats, map(read_annotations, records), strict=True)))
    _save(network, fit_labeller(lessons), figures, SHIPPED_FOLDER)


def _unseen_lessons(record: Path, network: bytes) -> list[Lesson]:
    with TemporaryDirectory() as folder:
        _save(network, b"", [], Path(folder))
        with models_from(Path(folder)):
            return lessons_of(record)


def _unseen_beats(record: Path, fold: int) -> list[Beat]:
    with held_out(MODEL, fold):
        return beats_in(ecg_of(record))


def _save(network: bytes, labeller: bytes, figures: list[Figure], folder: Path) -> None:
    card = Card(
        name=MODEL,
        purpose=(
            "Finds complexes and their class, P and T waves, pacing spikes, ventricular runs, "
            "fibrillation, atrial flutter, chest compressions and noise in one ECG lead."
        ),
        inputs=(
            "4.1 s of ECG, 1 to 40 Hz at 250 samples a second, its size, where it has gaps, and "
            "how like the patient's own beat it is."
        ),
        training_data=(
            "MIT-BIH Arrhythmia (Moody and Mark 2001), Supraventricular Arrhythmia (Greenwald "
            "1990), Malignant Ventricular Ectopy (Greenwald 1986), Normal Sinus Rhythm and Noise "
            "Stress Test (Moody et al. 1984) Databases; Creighton University Ventricular "
            "Tachyarrhythmia Database (Nolle et al. 1986); Lobachevsky University Database "
            "(Kalyakulina et al. 2020); QT Database (Laguna et al. 1997); PhysioNet/CinC "
            "Challenges 2015 and 2017 (Clifford et al.) and 2016 (Liu et al.); all from PhysioNet "
            "under ODC-By. Chapman-Shaoxing (Zheng et al. 2020) and PTB-XL (Wagner et al. 2020), "
            "under CC BY 4.0. Also rhythms and arrests composed of their waves. Beats that no "
            "database marks, which VT is regular, and the extent of ICU runs are model-labelled."
        ),
        patient_wise_auc=None,
        figures=figures,
        limits=[
            "Trained almost wholly on adults.",
            "Thresholds and features were chosen while looking at the scored records.",
            "One lead cannot always tell aberrant conduction or rhythmic artefact from VT.",
            "Nearly all the standstills and unanswered pacing that it learnt from were composed.",
            "All the compressions, blips and children's complexes that it learnt from were drawn.",
            "A small, wide complex with no T wave looks like a P wave, and may count as none.",
        ],
    )
    save_model(card, {NETWORK_FILE: network, TREES_FILE: labeller}, folder)
