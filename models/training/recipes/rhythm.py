"""Boosted trees that judge half a minute of ECG: sinus, AF, other, or unreadable."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import HistGradientBoostingClassifier

from dsp.ecg.rhythm import LABELS
from dsp.signals import FloatArray
from models.artefacts.cards import SHIPPED_FOLDER, Card, Figure, save_model
from models.artefacts.exported import ExportedModel
from models.live import ecg_scoring
from models.rhythm import marks
from models.rhythm.review import ARTEFACT, MODEL
from models.training.datasets import SEED
from models.training.ecg.records import FOLDS, folds_of
from models.training.ecg.reviewed import Example, examples_of, stretches_of, swinging_examples_of
from models.training.export import export_estimator
from models.training.folds import fold_folder, has_folds, held_out
from models.training.metrics import auc, measure
from models.training.parallel import in_parallel
from models.training.recipes import ecg_marks as marks_recipe
from models.training.recipes import ecg_rhythm as network_recipe

FAMILY = ecg_scoring.MODEL  # The three ECG models share their folds.
AFTER = (ecg_scoring.MODEL, marks.MODEL)
SETS = ("mitdb", "ambulatory", "handheld", "resting")
SWINGING_SETS = ("mitdb", "svdb", "ambulatory")


def train() -> None:
    found = train_folds()
    examples = [each for some in found.values() for each in some]
    save_model(_card(_held_out_figures(found)), {ARTEFACT: fit(examples)}, SHIPPED_FOLDER)


def train_folds() -> dict[Path, list[Example]]:
    """Return each record's examples."""
    for recipe in (network_recipe, marks_recipe):
        if not has_folds(FAMILY, FOLDS, recipe.MODEL):
            recipe.train_folds()
    folds = {
        record: fold for name in (*SETS, *SWINGING_SETS) for record, fold in folds_of(name).items()
    }
    found = dict(zip(folds, in_parallel(_unseen_examples, folds, folds.values()), strict=True))
    kept = [
        [each for record in folds if folds[record] != unseen for each in found[record]]
        for unseen in range(FOLDS)
    ]
    for fold, content in enumerate(in_parallel(fit, kept)):
        save_model(_card([]), {ARTEFACT: content}, fold_folder(FAMILY, fold))
    return found


def _held_out_figures(found: dict[Path, list[Example]]) -> list[Figure]:
    models = [
        ExportedModel((fold_folder(FAMILY, fold) / ARTEFACT).read_bytes()) for fold in range(FOLDS)
    ]
    last = [(found[record][-1], fold) for record, fold in folds_of("handheld").items()]
    last = [(example, fold) for example, fold in last if example.label != "unknown"]
    chances = np.vstack([models[fold].predict_proba(example.features) for example, fold in last])
    labels = np.array([example.label for example, _ in last])
    protocol = (
        f"handheld without its noisy records, the last review of each, {FOLDS} folds; "
        "n counts records"
    )

    def area(name: str, is_so: NDArray[np.bool_], scores: FloatArray) -> Figure:
        return measure(
            name,
            protocol,
            lambda rows: auc(is_so[rows], scores[rows]),
            range(len(last)),
            baseline=("chance", 0.5),
        )

    return [
        area("AUC, not sinus", labels != "sinus", 1 - chances[:, LABELS.index("sinus")]),
        area("AUC, AF", labels == "af", chances[:, LABELS.index("af")]),
    ]


def _unseen_examples(record: Path, fold: int) -> list[Example]:
    with held_out(FAMILY, fold):
        name = record.parent.name
        made = swinging_examples_of(record) if name in SWINGING_SETS else []
        return made + (examples_of(record, stretches_of(record)) if name in SETS else [])


def fit(examples: list[Example]) -> bytes:
    trees = HistGradientBoostingClassifier(
        max_iter=400,
        learning_rate=0.04,
        max_depth=6,
        max_leaf_nodes=10,
        min_samples_leaf=60,
        max_features=0.1,
        max_bins=63,
        l2_regularization=5,
        early_stopping=False,
        random_state=SEED,
    )
    features = np.array([each.features for each in examples])
    labels = [LABELS.index(each.label) for each in examples]
    return export_estimator(trees.fit(features, labels, [each.weight for each in examples]))


def _card(figures: list[Figure]) -> Card:
    return Card(
        name=MODEL,
        purpose="Says whether 9 to 30 s of ECG show sinus rhythm, AF, another rhythm, or nothing.",
        inputs="The stretch's intervals, beat labels, P waves, noise, beat shapes and median beat.",
        training_data=(
            "PhysioNet/CinC Challenge 2017 (Clifford et al.) and the MIT-BIH Arrhythmia (Moody and "
            "Mark 2001) and Normal Sinus Rhythm Databases, from PhysioNet under ODC-By; "
            "Chapman-Shaoxing (Zheng et al. 2020) and PTB-XL (Wagner et al. 2020), under CC BY "
            "4.0; each record as read by networks that had not seen it. Also beats of those and of "
            "the Supraventricular Arrhythmia Database (Greenwald 1990), set to swinging rates."
        ),
        patient_wise_auc=figures[0].value if figures else None,
        figures=figures,
        limits=[
            "Trained on adults, most with a handheld recorder or at rest.",
            "Atrial flutter is `af` or `other`.",
            "Features and settings were chosen while looking at the scored records.",
        ],
    )
