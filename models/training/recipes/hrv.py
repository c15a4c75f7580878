"""The three linear SVMs of Negi, Kumar and Kumar, with the paper's parameters."""

from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from dsp.signals import FloatArray
from models.artefacts.cards import Card, Figure
from models.methods.hrv import Hrv
from models.screening.beat_schedule import HRV_SPAN_S
from models.training.datasets import SEED
from models.training.export import AffineTransformer
from models.training.intervals.group_models import COMMON_LIMITS, Fit, Trainer
from models.training.intervals.groups import CREDIT, FOLDS, Table, read_patients, tabulate
from models.training.metrics import measure

PAPER_DATABASES = ("nsrdb", "chfdb", "sddb")
PUBLISHED = {"plain": 0.9285, "pca": 0.935, "cvn": 0.948}
SMOOTHING = 0.000342
COMPONENTS = 15


class CovarianceNormaliser(AffineTransformer, TransformerMixin, BaseEstimator):
    """Whitens by the covariance R smoothed to SMOOTHING * R + (1 - SMOOTHING) * I.

    With so little of R, it shrinks the directions of huge variance (spectral powers, NN50) and
    leaves the others in their own units.
    """

    def fit(self, rows: FloatArray, groups: Any = None) -> Self:
        self.n_features_in_ = rows.shape[1]
        self.mean_ = rows.mean(axis=0)
        smoothed = SMOOTHING * np.cov(rows.T) + (1 - SMOOTHING) * np.eye(rows.shape[1])
        self.factor_ = np.linalg.cholesky(np.linalg.inv(smoothed))
        return self

    def transform(self, rows: FloatArray) -> FloatArray:
        return (rows - self.mean_) @ self.factor_


def _svm(cost: float, kernel: str = "linear") -> Any:
    return SVC(C=cost, kernel=kernel, class_weight="balanced", break_ties=True)


def fit_plain(table: Table, kernel: str = "linear") -> Any:
    return make_pipeline(StandardScaler(), _svm(1.0, kernel)).fit(table.features, table.groups)


def _fit_pca(table: Table) -> Any:
    steps = StandardScaler(), PCA(COMPONENTS, svd_solver="full"), _svm(0.3)
    return make_pipeline(*steps).fit(table.features, table.groups)


def _fit_cvn(table: Table) -> Any:
    return make_pipeline(CovarianceNormaliser(), _svm(0.2)).fit(table.features, table.groups)


TRAINER = Trainer(
    Hrv,
    {"plain": fit_plain, "pca": _fit_pca, "cvn": _fit_cvn},
    Card(
        name=Hrv.name,
        purpose="Says whether heart rate variability resembles that of normal sinus rhythm, "
        "congestive heart failure or sudden cardiac death (Negi, Kumar and Kumar).",
        inputs="17 time, geometric and Lomb-Scargle features of 15 to 90 minutes of intervals.",
        training_data=CREDIT,
        patient_wise_auc=None,
        figures=[],
        limits=COMMON_LIMITS,
    ),
)


def train() -> None:
    patients = read_patients()
    table = tabulate(read_patients(*PAPER_DATABASES), HRV_SPAN_S, Hrv.describe)
    TRAINER.train(patients, TRAINER.tables(patients), paper_figures(table))


def mixed_hits(table: Table, fit: Fit) -> np.ndarray:
    """The paper's protocol: windows are dealt at random, so a patient stands on both sides."""
    folds = np.random.default_rng(SEED).permutation(len(table.groups)) % FOLDS
    labels = np.empty_like(table.groups)
    for fold in range(FOLDS):
        labels[folds == fold] = fit(table[folds != fold]).predict(table.features[folds == fold])
    return labels == table.groups


def paper_figures(table: Table) -> list[Figure]:
    commonest = np.unique(table.groups, return_counts=True)[1].max() / len(table.groups)
    return [
        measure(
            f"{variant}: accuracy by the paper's protocol",
            f"the paper's three databases, {FOLDS} folds by window; n counts 90-minute windows",
            partial(_share, mixed_hits(table, fit)),
            table.patients.tolist(),
            baseline=("the commonest group", commonest),
            published=PUBLISHED[variant],
        )
        for variant, fit in TRAINER.fits.items()
    ]


def _share(hits: np.ndarray, rows: np.ndarray) -> float:
    return float(hits[rows].mean())
