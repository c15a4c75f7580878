"""Fits the models of an HRV method fold by fold, and scores them on the patients left out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.signals import FloatArray
from models.artefacts.cards import Card, Figure, save_model
from models.artefacts.exported import ExportedModel
from models.screening.interval_screening import (
    GROUPS,
    NORMAL_GROUP,
    SPANS_S,
    GroupMethod,
    abnormality,
)
from models.training.export import export_estimator
from models.training.folds import fold_folder
from models.training.intervals.groups import FOLDS, GROUP_CHANCE, Patient, Table, tabulate
from models.training.intervals.monitoring import (
    days_of,
    judge_day,
    patient_figure,
)
from models.training.metrics import auc, balanced_figure, measure
from models.training.verdicts import CHANCE

PATIENT_WISE = f"rr, {FOLDS} folds by patient"
COMMON_LIMITS = [
    "A label says which group the intervals resemble. It is no diagnosis and no forecast.",
    "Every SCD record comes from one database, whose beats alone are unaudited: some of what "
    "marks that group may be its recorders.",
    "It judges no window with atrial fibrillation or frequent ectopy, as many SCD patients have.",
    "Two windows in a row say refer at some time of the day in a quarter or more of healthy "
    "people. The summary of a whole day is more reliable than any window.",
    "Untested on recorders other than those of these five databases, and weakest on short "
    "recordings: half an hour of plain sinus rhythm from another source has come out as scd.",
    "Trained on adults in daily life; most of the CHF patients are of NYHA class I to III.",
]

Fit = Callable[[Table], Any]  # Returns a fitted sklearn classifier.


@dataclass(frozen=True)
class Trainer:
    method: type[GroupMethod]
    fits: Mapping[str, Fit]  # By variant.
    card: Card

    def tables(self, patients: Sequence[Patient]) -> dict[float, Table]:
        followed = {
            each.name: day.beats for each, day in zip(patients, days_of(patients), strict=True)
        }
        describe = self.method.describe
        return {span: tabulate(patients, span, describe, followed=followed) for span in SPANS_S}

    def fitted(self, tables: Mapping[float, Table], card: Card) -> tuple[Card, dict[str, bytes]]:
        features = np.vstack([table.features for table in tables.values()])
        ranges = np.round([features.min(axis=0), features.max(axis=0)], 4).tolist()
        artefacts = {
            self.method.artefact(variant, span_s): export_estimator(fit(table))
            for variant, fit in self.fits.items()
            for span_s, table in tables.items()
        }
        return card.model_copy(update={"parameters": {"feature_ranges": ranges}}), artefacts

    def train_folds(self, tables: Mapping[float, Table]) -> dict[tuple[str, float], FloatArray]:
        """Save the fold models. Returns each window's evidence, by variant and span."""
        evidence = {
            (variant, span_s): np.empty((len(table.folds), len(GROUPS)))
            for variant in self.fits
            for span_s, table in tables.items()
        }
        for fold in range(FOLDS):
            others = {span_s: table[table.folds != fold] for span_s, table in tables.items()}
            card, artefacts = self.fitted(others, self.card)
            save_model(card, artefacts, fold_folder(self.method.name, fold))
            for (variant, span_s), rows in evidence.items():
                model = ExportedModel(artefacts[self.method.artefact(variant, span_s)])
                held_out = tables[span_s].folds == fold
                rows[held_out] = model.decision_function(tables[span_s].features[held_out])
        return evidence

    def train(
        self, patients: Sequence[Patient], tables: Mapping[float, Table], further: list[Figure]
    ) -> None:
        evidence = self.train_folds(tables)
        days = zip(patients, days_of(patients), strict=True)
        verdicts = [judge_day(self.method, each, day.windows)[1] for each, day in days]
        figures = [patient_figure(patients, verdicts)]
        for (variant, span_s), rows in evidence.items():
            figures.append(_window_figure(f"{variant}, {span_s / 60:g} min", tables[span_s], rows))
        table, rows = tables[SPANS_S[0]], evidence[self.method.variants[0], SPANS_S[0]]
        diseased, scores = table.groups != NORMAL_GROUP, abnormality(rows)
        area = measure(
            "AUC, CHF or SCD against NSR",
            f"{PATIENT_WISE}; n counts 90-minute windows",
            lambda some: auc(diseased[some], scores[some]),
            table.patients.tolist(),
            baseline=CHANCE,
        )
        update = {"figures": [*figures, area, *further], "patient_wise_auc": area.value}
        save_model(*self.fitted(tables, self.card.model_copy(update=update)))


def labels_of(evidence: FloatArray) -> np.ndarray:
    return np.array(GROUPS)[evidence.argmax(axis=1)]


def _window_figure(title: str, table: Table, evidence: FloatArray) -> Figure:
    return balanced_figure(
        f"{title}: balanced accuracy per window",
        f"{PATIENT_WISE}; n counts windows",
        table.patients.tolist(),
        table.groups,
        labels_of(evidence),
        GROUP_CHANCE,
    )
