"""The annotated ECG records, and the folds that keep each one out of the model that scores it."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from dsp.signals import FloatArray
from models.training.datasets import data_folder, load_signals, patient_folds, read_index

FOLDS = 3
# The AAMI classes. F, a fusion of a ventricular and a normal beat, counts neither way.
CLASS_OF_SYMBOL = {
    symbol: label
    for label, symbols in {"N": "NLRej", "S": "AaJS", "V": "VE", "F": "F", "Q": "/fQ"}.items()
    for symbol in symbols
}
FIBRILLATION_RHYTHMS = ("VF", "VFIB", "VFL")
SUPRAVENTRICULAR_RHYTHMS = ("N", "NSR", "AFIB", "NOD", "SVTA", "BI", "PM", "B", "SBR")


@dataclass(frozen=True)
class Episode:
    rhythm: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Annotations:
    beat_times_s: FloatArray
    beat_classes: NDArray[np.str_]
    flutter_waves_s: FloatArray
    episodes: list[Episode]

    def within(self, times_s: FloatArray, rhythms: tuple[str, ...]) -> NDArray[np.bool_]:
        inside = np.zeros(len(times_s), dtype=bool)
        for episode in self.episodes:
            if episode.rhythm in rhythms:
                inside |= (times_s >= episode.start_s) & (times_s < episode.end_s)
        return inside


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
        times_s[symbols == "!"],
        [Episode(rhythm, t, end_s) for (t, rhythm), end_s in zip(changes, ends_s, strict=False)],
    )


@cache
def folds_of(dataset: str) -> dict[Path, int]:
    """Give each record its fold, spreading alarm kinds or ventricular beats evenly."""
    folder = data_folder() / dataset
    if dataset in ("icu-alarms", "ecg-pcg"):
        rows = read_index(dataset)
        names = [row["record"] for row in rows]
        patients = [row.get("patient", row["record"]) for row in rows]
        labels = [row.get("alarm", "") + row.get("true_alarm", "") for row in rows]
    else:
        names = sorted(header.stem for header in folder.glob("*.hea"))
        patients = ["201" if name == "202" else name for name in names]  # One man, two records.
        labels = [_stratum(read_annotations(folder / name)) for name in names]
    folds = patient_folds(patients, FOLDS, labels).tolist()
    return {folder / name: fold for name, fold in zip(names, folds, strict=True)}


def _stratum(annotations: Annotations) -> str:
    rhythms = {episode.rhythm for episode in annotations.episodes}
    if "P" in rhythms:
        return "paced"
    if rhythms.intersection(FIBRILLATION_RHYTHMS):
        return "fibrillation"
    return "ectopic" if np.sum(annotations.beat_classes == "V") > 100 else "other"
