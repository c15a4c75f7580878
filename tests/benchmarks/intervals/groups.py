"""The day-long series through the shipped ticks, schedule and methods."""

from collections import Counter
from itertools import pairwise

import numpy as np

from device.screening.panel import Judgement, Panel
from models.screening.interval_screening import GROUPS, NORMAL_GROUP
from models.training.folds import has_folds, held_out
from models.training.intervals.groups import FOLDS, GROUP_CHANCE, Patient, read_patients
from models.training.intervals.monitoring import days_of
from models.training.metrics import auc, balanced_figure, describe, measure
from models.training.recipes import hrv, hrv_extended


def through_the_pipeline() -> None:
    patients = read_patients()
    windows = [day.windows for day in days_of(patients)]
    for trainer in (hrv.TRAINER, hrv_extended.TRAINER):
        name = trainer.method.name
        if not has_folds(name, FOLDS):
            trainer.train_folds(trainer.tables(patients))
        judged, summaries = [], []
        for patient, own in zip(patients, windows, strict=True):
            with held_out(name, patient.fold):
                panel = Panel([name])
                judged.append([each for window in own for each in panel.judge(window)])
                summaries.append(panel.summarise(name, [j.verdict for j in judged[-1]]).label)
        _report(name, patients, judged, np.array(summaries))


def _report(
    name: str, patients: list[Patient], judged: list[list[Judgement]], summaries: np.ndarray
) -> None:
    rows = [(p, j.verdict) for p, own in zip(patients, judged, strict=True) for j in own]
    owners = [patient.name for patient, _ in rows]
    truth, labels = np.array([(patient.group, verdict.label) for patient, verdict in rows]).T
    scores = np.array([verdict.score for _, verdict in rows], dtype=float)
    scores[np.isnan(scores)] = np.nanmedian(scores)
    names, groups = [each.name for each in patients], np.array([each.group for each in patients])
    figures = [
        balanced_figure("per patient", "", names, groups, summaries, GROUP_CHANCE),
        balanced_figure("per window", "", owners, truth, labels, GROUP_CHANCE),
        measure("AUC per window", "", lambda r: auc(truth[r] != NORMAL_GROUP, scores[r]), owners),
    ]
    print(f"{name}, balanced accuracy with unknown as wrong", *map(describe, figures), sep="\n  ")
    print(f"  unknown windows: {np.sum(labels == 'unknown')}")
    for group in GROUPS:
        own = [each for each, p in zip(judged, patients, strict=True) if p.group == group]
        referred = sum(any(a.refer and b.refer for a, b in pairwise(each)) for each in own)
        called = dict(sorted(Counter(summaries[groups == group].tolist()).items()))
        print(f"  {group}: called {called}; two windows in a row refer in {referred} of {len(own)}")
