"""The annotated ECG records, and the folds that keep each one out of the model that scores it."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import wfdb

from dsp.scoring.annotations import FIBRILLATION_RHYTHMS, Annotations, Episode
from dsp.signals import FloatArray
from models.training.datasets import data_folder, load_signals, patient_folds, read_index

FOLDS = 3
STRATA = ("alarm", "true_alarm", "label", "paced")  # Columns of an index.
# The AAMI classes. F, a fusion of a ventricular and a normal beat, counts neither way.
CLASS_OF_SYMBOL = {
    symbol: label
    for label, symbols in {"N": "NLRej", "S": "AaJS", "V": "VE", "F": "F", "Q": "/fQ"}.items()
    for symbol in symbols
}
SUPRAVENTRICULAR_RHYTHMS = ("N", "NSR", "AFIB", "NOD", "SVTA", "BI", "PM", "B", "SBR")


@dataclass(frozen=True)
class Wave:
    """An edge that nobody marked is NaN."""

    kind: str  # P, QRS or T.
    start_s: float
    peak_s: float
    end_s: float


def ecg_of(record: Path, lead: str | None = None) -> FloatArray:
    samples_mv = load_signals(record, lead)[0]
    assert samples_mv is not None
    return samples_mv


def read_annotations(record: Path) -> Annotations:
    header, marks = wfdb.rdheader(str(record)), wfdb.rdann(str(record), "atr")
    times_s, symbols = marks.sample / header.fs, np.array(marks.symbol)
    is_beat = np.isin(symbols, list(CLASS_OF_SYMBOL))
    changes = [
        (float(t), note.strip("(\0"))
        for t, note in zip(times_s, marks.aux_note, strict=True)
        if note.startswith("(")
    ]
    ends_s = [t for t, _ in changes[1:]] + [header.sig_len / header.fs]
    return Annotations(
        times_s[is_beat],
        np.array([CLASS_OF_SYMBOL[symbol] for symbol in symbols[is_beat]]),
        symbols[is_beat] == "/",
        [Episode(rhythm, t, end_s) for (t, rhythm), end_s in zip(changes, ends_s, strict=False)],
    )


@cache
def folds_of(dataset: str) -> dict[Path, int]:
    """Give each record its fold, spreading alarm kinds, rhythms or ectopic beats evenly."""
    folder = data_folder() / dataset
    if dataset in ("icu-alarms", "ecg-pcg", "handheld", "ludb"):
        rows = read_index(dataset)
        names = [row["record"] for row in rows]
        patients = [row.get("patient", row["record"]) for row in rows]
        labels = ["".join(row.get(column, "") for column in STRATA) for row in rows]
    elif dataset == "resting":  # PTB-XL names no patient, but its own folds keep each in one.
        rows = read_index(dataset)
        names = [row["record"] for row in rows]
        is_named = [row["source"] == "chapman" for row in rows]
        patients, labels = (
            [row[column if named else "source"] for row, named in zip(rows, is_named, strict=True)]
            for column in ("record", "rhythm")
        )
    else:
        names = sorted(header.stem for header in folder.glob("*.hea"))
        patients = ["201" if name == "202" else name for name in names]  # One man, two records.
        labels = [_stratum(folder / name) for name in names]
    folds = dict(zip(names, patient_folds(patients, FOLDS, labels).tolist(), strict=True))
    if dataset == "qtdb":  # Some of its records are excerpts of these.
        for record, fold in (folds_of("mitdb") | folds_of("svdb")).items():
            if f"sel{record.name}" in folds:
                folds[f"sel{record.name}"] = fold
    if dataset == "ambulatory":  # And of these.
        excerpts = {record.name: fold for record, fold in folds_of("qtdb").items()}
        folds = {name: excerpts.get(f"sel{name}", fold) for name, fold in folds.items()}
    return {folder / name: fold for name, fold in folds.items()}


def cudb_episodes(record: Path) -> list[Episode]:
    rows = [row for row in read_index("cudb") if row["record"] == record.name]
    return [Episode("VF", float(row["start_s"]), float(row["end_s"])) for row in rows]


def read_waves(marks: Path) -> list[Wave]:
    """Read a `.tsv` of ludb or qtdb."""
    rows = [line.split("\t") for line in marks.read_text(encoding="utf-8").splitlines()]
    return [Wave(kind, *(float(cell or "nan") for cell in times)) for *times, kind in rows]


def _stratum(record: Path) -> str:
    if not record.with_suffix(".atr").exists():
        return ""
    annotations = read_annotations(record)
    rhythms = {episode.rhythm for episode in annotations.episodes}
    if "P" in rhythms:
        return "paced"
    if rhythms.intersection(FIBRILLATION_RHYTHMS):
        return "fibrillation"
    return "ectopic" if np.sum(annotations.beat_classes == "V") > 100 else "other"
