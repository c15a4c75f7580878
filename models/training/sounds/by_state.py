"""Trains a repaired method: a logistic regression on its features, scored at each site."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression

from dsp.signals import FloatArray
from models.artefacts.arrays import pack_arrays
from models.artefacts.cards import Card, Figure, save_model
from models.method import SignalWindow
from models.screening.auscultation import Auscultation
from models.screening.by_state import ByState, Regression
from models.screening.window_cycles import UnusableSignalError
from models.training.folds import fold_folder
from models.training.sounds import corpus, screening
from models.training.sounds.calibration import fit_calibration
from models.training.sounds.examples import held_out_windows
from models.training.verdicts import auc_figure, scores_of

SPECIFICITY = 0.9
FOREIGN_MARGIN = 1.25  # Times the farthest of the training windows.
CLEAR_GRADES = ("II/VI", "III/VI")
PROTOCOL = "six folds by patient, also for the segmenter; n is recordings"


@dataclass(frozen=True)
class Task:
    dataset: str
    takes: Callable[[corpus.Record], bool]
    unit: str  # The column that names what gets one verdict,
    pool: Callable[[FloatArray], Any]  # and its score from those of its windows.
    penalty_c: float
    description: str
    limits: tuple[str, ...]


def _is_clear_or_healthy(record: corpus.Record) -> bool:
    if record.abnormal:
        return record.row["systolic_grade"] in CLEAR_GRADES
    return record.abnormal is False


CHILDREN = Task(
    "pcg-child",
    _is_clear_or_healthy,
    "visit",
    max,
    0.03,
    f"Audible murmurs of grade II and above, and children with none, of {corpus.CIRCOR_CREDIT}.",
    (
        "The headline figure leaves out the faintest murmurs, which are most of them.",
        "It knows systolic murmurs in children only, from one model of stethoscope.",
    ),
)
BOTH_SIGNALS = Task(
    "ecg-pcg",
    lambda _: True,
    "record",
    np.mean,
    0.003,
    f"Site a of {corpus.CHALLENGE_CREDIT}.",
    (
        "It knows one site, where innocent murmurs count as abnormal.",
        "Nearly half of that site's healthy records come from one sitting.",
    ),
)


def train_by_state(method: type[ByState], task: Task, purpose: str, inputs: str) -> None:
    records = [record for record in corpus.records(task.dataset) if task.takes(record)]
    owners, features = _measure(method, records)
    abnormal, folds = (np.array([getattr(r, key) for r in owners]) for key in ("abnormal", "fold"))
    units = np.array([record.row[task.unit] for record in owners])
    fitted = [
        _fit(features[folds != fold], abnormal[folds != fold], task.penalty_c)
        for fold in range(corpus.FOLDS + 1)  # The last number holds out no one.
    ]
    rows = zip(features, folds, strict=True)
    logits = np.array([fitted[fold].standard(row) @ fitted[fold].weights for row, fold in rows])
    for fold, regression in enumerate(fitted):
        kept = folds != fold
        card = Card(
            name=method.name,
            purpose=purpose,
            inputs=inputs,
            training_data=task.description,
            patient_wise_auc=None,
            figures=[],
            limits=[*task.limits, "Its features were chosen on the folds that are scored here."],
            parameters=fit_calibration(
                logits[kept], abnormal[kept], units[kept], task.pool, SPECIFICITY
            ),
        )
        artefacts = pack_arrays(method.name, **asdict(regression))
        if fold < corpus.FOLDS:
            save_model(card, artefacts, fold_folder(corpus.FAMILY, fold))
        else:
            card.figures = held_out_figures(method, task)
            card.patient_wise_auc = card.figures[0].value
            card.parameters["healthy_cleared"] = screening.least_cleared(card.figures)
            save_model(card, artefacts)


def held_out_figures(method: type[ByState], task: Task) -> list[Figure]:
    """Its own task first, then each site, then the healthy as they are really screened."""
    datasets = ("ecg-pcg",) if method.needs_ecg else corpus.DATASETS
    records = [record for record in corpus.records(*datasets) if record.abnormal is not None]
    pairs = list(zip(records, screening.held_out_verdicts(method, records, _windows), strict=True))
    own, verdicts = zip(
        *((r, v) for r, v in pairs if r.dataset == task.dataset and task.takes(r)), strict=True
    )
    truth = [record.abnormal for record in own]
    figures = screening.screen_figures("its own task", PROTOCOL, own, truth, verdicts)
    for site in sorted({record.site for record in records}):
        there, verdicts = zip(*((r, v) for r, v in pairs if r.site == site), strict=True)
        truth = [record.abnormal for record in there]
        figures.append(auc_figure(f"site {site}, AUC", PROTOCOL, there, truth, scores_of(verdicts)))
    return figures + screening.cleared_figures(pairs)


@cache  # The four recipes hear the same windows.
def _windows(record: corpus.Record) -> list[SignalWindow]:
    return held_out_windows(record, use_ecg=True)


def _measure(
    method: type[ByState], records: Sequence[corpus.Record]
) -> tuple[list[corpus.Record], FloatArray]:
    owners, rows = [], []
    for record in records:
        for window in _windows(record):
            with suppress(UnusableSignalError):
                rows.append(method.features_of(window, Auscultation.of(window)))
                owners.append(record)
    return owners, np.array(rows)


def _fit(features: FloatArray, abnormal: Any, penalty_c: float) -> Regression:
    centre, spread = np.nanmean(features, axis=0), np.nanstd(features, axis=0)
    spread[spread == 0] = 1.0
    standard = np.nan_to_num((features - centre) / spread)
    model = LogisticRegression(C=penalty_c, class_weight="balanced", max_iter=1000)
    weights = model.fit(standard, abnormal).coef_[0]
    farthest = FOREIGN_MARGIN * np.linalg.norm(standard, axis=1).max()
    return Regression(centre, spread, weights, np.array(farthest))
