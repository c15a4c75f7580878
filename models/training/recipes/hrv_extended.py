"""Logistic regression on the features of `dsp.intervals.dynamics`."""

from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from models.artefacts.cards import Card
from models.methods.hrv_extended import HrvExtended
from models.screening.interval_screening import GROUPS
from models.training.intervals.group_models import COMMON_LIMITS, Trainer
from models.training.intervals.groups import CREDIT, Table, read_patients

COST = 0.5


def fit(table: Table) -> Any:
    """Each group weighs the same, and each patient within it: many SCD records are short."""
    _, patient, windows = np.unique(table.patients, return_inverse=True, return_counts=True)
    weights = 1 / windows[patient]
    for group in GROUPS:
        weights[table.groups == group] /= weights[table.groups == group].sum()
    model = make_pipeline(StandardScaler(), LogisticRegression(C=COST, max_iter=500))
    return model.fit(
        table.features, table.groups, logisticregression__sample_weight=weights / weights.mean()
    )


TRAINER = Trainer(
    HrvExtended,
    {"logistic": fit},
    Card(
        name=HrvExtended.name,
        purpose="Says whether beat intervals resemble those of normal sinus rhythm, congestive "
        "heart failure or sudden cardiac death.",
        inputs="25 features of 15 to 90 minutes of intervals: variability at seven scales, its "
        "asymmetry and fragmentation, deceleration capacity and ectopy.",
        training_data=CREDIT,
        patient_wise_auc=None,
        figures=[],
        limits=[
            *COMMON_LIMITS,
            "The feature set, the classifier and its cost were chosen by cross-validation on "
            "these same patients, not inside the folds, so the figures are somewhat optimistic.",
        ],
    ),
)


def train() -> None:
    patients = read_patients()
    TRAINER.train(patients, TRAINER.tables(patients), [])
