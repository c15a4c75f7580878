"""The heart-sound recordings, their annotations, and the folds that all sound models share."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.signals import FloatArray
from models.training.datasets import data_folder, open_signals, patient_folds, read_index

DATASETS = ("ecg-pcg", "pcg-adult", "pcg-child")
FAMILY = "sounds"  # The segmenter and both screens, which share their folds.
FOLDS = 6
SEGMENTER_FOLDS = 3  # It is slow to train, so each segmenter holds out two of the folds.
CHALLENGE_CREDIT = "PhysioNet/CinC Challenge 2016 (Liu et al. 2016)"
CIRCOR_CREDIT = "CirCor DigiScope (Oliveira et al. 2022)"


@dataclass(frozen=True)
class Record:
    dataset: str
    row: dict[str, str]
    fold: int

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def name(self) -> str:
        return self.row["record"]

    @property
    def patient(self) -> str:
        return self.row["patient"]

    @property
    def site(self) -> str:
        return self.row.get("site", "children")

    @property
    def abnormal(self) -> bool | None:
        """For a child, whether a murmur is audible here; None if unsure or only heard elsewhere."""
        if "abnormal" in self.row:
            return self.row["abnormal"] == "1"
        if self.row["audible_here"] == "1":
            return True
        return False if self.row["murmur"] == "Absent" else None

    @property
    def path(self) -> Path:
        suffix = ".hea" if self.dataset == "ecg-pcg" else ".flac"
        return data_folder() / self.dataset / f"{self.name}{suffix}"

    def sound(self) -> FloatArray:
        """As recorded; every set is laid out at 2000 Hz."""
        return np.concatenate([c.pcg.samples for c in open_signals(self.path, "pcg").chunks()])

    def annotations(self) -> FloatArray:
        """Rows of start, end and state; none where the recording was too noisy to annotate."""
        path = self.path.with_suffix(".tsv")
        numbers = path.read_text(encoding="utf-8").split() if path.exists() else []
        rows = np.array(numbers, dtype=float).reshape(-1, 3)
        return rows[rows[:, 2] > 0]


def records(*datasets: str) -> list[Record]:
    found = []
    for dataset in datasets:
        rows = read_index(dataset)
        strata = [row.get("murmur") or (row["site"], row["abnormal"]) for row in rows]
        folds = patient_folds([row["patient"] for row in rows], FOLDS, strata)
        found += [Record(dataset, row, int(fold)) for row, fold in zip(rows, folds, strict=True)]
    return found
