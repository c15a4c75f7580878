"""Refits of the HRV models: the paper's table, and whether they learn the source of a record."""

from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.model_selection import StratifiedKFold

from dsp.intervals.cleaning import CLOCK_HZ
from dsp.intervals.dynamics import dynamics_features
from dsp.intervals.hrv import hrv_features
from models.screening.beat_schedule import HRV_SPAN_S
from models.screening.interval_screening import GROUPS, NORMAL_GROUP, abnormality
from models.training.intervals.group_models import Fit, labels_of
from models.training.intervals.groups import FOLDS, Table, read_patients, tabulate
from models.training.metrics import auc, balanced_accuracy
from models.training.recipes import hrv_extended
from models.training.recipes.hrv import PAPER_DATABASES, fit_plain, mixed_hits

MINUTES = (1440, 120, 90, 60, 30, 15)
KERNELS = ("linear", "poly", "rbf", "sigmoid")
ECTOPY_FEATURES = 2  # The last ones.
FURTHER_SPLITS = 10


def held_out_evidence(table: Table, fit: Fit, folds: np.ndarray) -> np.ndarray:
    evidence = np.empty((len(folds), len(GROUPS)))
    for fold in np.unique(folds):
        held_out = folds == fold
        evidence[held_out] = fit(table[~held_out]).decision_function(table.features[held_out])
    return evidence


def by_patient(table: Table, evidence: np.ndarray) -> tuple[Table, np.ndarray]:
    """One row for each patient, with the mean evidence as the method's summary takes it."""
    names, first = np.unique(table.patients, return_index=True)
    return table[first], np.array([evidence[table.patients == name].mean(axis=0) for name in names])


def durations_by_kernels() -> None:
    patients = read_patients()
    print("accuracy by the paper's protocol / balanced accuracy per window, patient-wise")
    print("minutes | windows |", " | ".join(KERNELS))
    for minutes in MINUTES:
        table = tabulate(patients, 60 * minutes, hrv_features, most_per_patient=24)
        paper = table[np.isin(table.databases, PAPER_DATABASES)]
        cells = [f"{minutes}", f"{len(paper.groups)} / {len(table.groups)}"]
        for fit in (partial(fit_plain, kernel=kernel) for kernel in KERNELS):
            labels = labels_of(held_out_evidence(table, fit, table.folds))
            mixed, apart = mixed_hits(paper, fit).mean(), balanced_accuracy(table.groups, labels)
            cells.append(f"{mixed:.2f} / {apart:.2f}")
        print(" | ".join(cells), flush=True)


def source_checks() -> None:
    patients = read_patients()
    table = tabulate(patients, HRV_SPAN_S, dynamics_features)
    print(f"hrv_extended, balanced accuracy per patient: {_per_patient(table):.3f}")

    _, first, patient = np.unique(table.patients, return_index=True, return_inverse=True)
    accuracies = []
    for seed in range(FURTHER_SPLITS):
        folds = np.empty(len(first), dtype=int)
        splitter = StratifiedKFold(FOLDS, shuffle=True, random_state=100 + seed)
        for fold, (_, held_out) in enumerate(splitter.split(first, table.groups[first])):
            folds[held_out] = fold
        accuracies.append(_per_patient(replace(table, folds=folds[patient])))
    spread = f"{min(accuracies):.3f} to {max(accuracies):.3f}"
    print(f"  over {FURTHER_SPLITS} other splits: mean {np.mean(accuracies):.3f}, {spread}")

    without = replace(table, features=table.features[:, :-ECTOPY_FEATURES])
    print(f"  without the ectopy features: {_per_patient(without):.3f}")
    coarse = [
        replace(each, times_s=np.unique(np.round(each.times_s * CLOCK_HZ)) / CLOCK_HZ)
        if each.database in ("sddb", "chfdb")
        else each
        for each in patients
    ]
    retimed = _per_patient(tabulate(coarse, HRV_SPAN_S, dynamics_features))
    print(f"  with the 250 Hz beat times moved to a {CLOCK_HZ} Hz clock: {retimed:.3f}")

    for database in ("nsrdb", "chfdb"):
        own = table.databases == database
        evidence = hrv_extended.fit(table[~own]).decision_function(table.features[own])
        labels = labels_of(by_patient(table[own], evidence)[1]).tolist()
        print(f"  {database} left out of training is called: {sorted(labels)}")
    rows, evidence = by_patient(table, held_out_evidence(table, hrv_extended.fit, table.folds))
    alike = np.isin(rows.databases, ("nsr2db", "chf2db"))
    area = auc(rows.groups[alike] != NORMAL_GROUP, abnormality(evidence[alike]))
    print(f"  AUC per patient, chf2db against nsr2db: {area:.3f}, n = {alike.sum()}")


def _per_patient(table: Table) -> float:
    rows, evidence = by_patient(table, held_out_evidence(table, hrv_extended.fit, table.folds))
    return balanced_accuracy(rows.groups, labels_of(evidence))
