"""Runs a function on each record of a set, with the ECG models that never saw its patient."""

from itertools import repeat

from models.training.ecg.records import FOLDS, folds_of
from models.training.folds import has_folds, held_out
from models.training.parallel import in_parallel
from models.training.recipes import ecg_rhythm, rhythm


def on_each(function, *datasets):
    """Return what it gives, by record, where that is not None."""
    folds = {record: fold for name in datasets for record, fold in folds_of(name).items()}
    results = in_parallel(_held_out, repeat(function), folds, folds.values())
    return {record: each for record, each in zip(folds, results, strict=True) if each is not None}


def _held_out(function, record, fold):
    with held_out(ecg_rhythm.MODEL, fold):
        return function(record)


def run_parts(parts, names):
    if not has_folds(ecg_rhythm.MODEL, FOLDS, rhythm.MODEL):
        rhythm.train_folds()
    for name in names or parts:
        print(f"== {name}", flush=True)
        parts[name]()
