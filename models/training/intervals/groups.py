"""The day-long beat series of the three HRV groups, cut into windows."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.ecg.beat_table import BeatRows
from dsp.intervals.cleaning import Intervals, clean
from dsp.signals import FloatArray
from models.live.beat_series import HOLE_S
from models.rhythm.origins import problem_of
from models.screening.interval_screening import GROUPS, problem_with
from models.training.datasets import data_folder, patient_folds, read_index
from models.training.intervals.rhythms import read_beat_times

FOLDS = 5
GROUP_CHANCE = ("chance", 1 / len(GROUPS))
CREDIT = (
    "88 day-long beat series from PhysioNet (ODC-By): the MIT-BIH and RR-interval normal sinus "
    "rhythm databases, the BIDMC and RR-interval congestive heart failure databases, and the "
    "Sudden Cardiac Death Holter Database up to the onset of fibrillation."
)


@dataclass(frozen=True)
class Patient:
    name: str
    database: str
    group: str
    fold: int
    times_s: FloatArray

    @property
    def patient(self) -> str:
        return self.name


@dataclass(frozen=True)
class Table:
    """One row for each window that can be judged."""

    features: FloatArray
    patients: NDArray[np.str_]
    databases: NDArray[np.str_]
    groups: NDArray[np.str_]
    folds: NDArray[np.int64]

    def __getitem__(self, rows: np.ndarray) -> "Table":
        return Table(*(column[rows] for column in vars(self).values()))


def read_patients(*databases: str) -> list[Patient]:
    """Those of the named databases, or all. A patient's fold is the same either way."""
    rows = read_index("rr")
    folds = patient_folds([row["record"] for row in rows], FOLDS, [row["group"] for row in rows])
    return [
        Patient(row["record"], row["database"], row["group"].lower(), int(fold), _beats(row))
        for row, fold in zip(rows, folds, strict=True)
        if not databases or row["database"] in databases
    ]


def tabulate(
    patients: Sequence[Patient],
    span_s: float,
    describe: Callable[[Intervals], dict[str, float]],
    most_per_patient: int = 16,
    followed: Mapping[str, BeatRows] | None = None,
) -> Table:
    """With each patient's beats as the monitor `followed` them, only the windows that it judges."""
    rows = [
        (list(describe(window).values()), each.name, each.database, each.group, each.fold)
        for each in patients
        for window in _windows(each.times_s, span_s, most_per_patient)
        if followed is None or _is_of_sinus_node(window, followed[each.name])
    ]
    return Table(*map(np.array, zip(*rows, strict=True)))


def _is_of_sinus_node(window: Intervals, beats: BeatRows) -> bool:
    inside = slice(*np.searchsorted(beats["t"], window.times_s[[0, -1]]))
    return problem_of(beats["origin"][inside]) is None


def _beats(row: dict[str, str]) -> FloatArray:
    path = data_folder() / "rr" / row["file"]
    if path.suffix == ".gz":
        return read_beat_times(path, "rr")
    times_s = read_beat_times(path)
    header = path.with_suffix(".hea").read_text(encoding="utf-8")
    if onset := re.search(r"vfon: *(\d+):(\d+):(\d+)", header):
        return times_s[times_s < np.dot([int(part) for part in onset.groups()], [3600, 60, 1])]
    return times_s


def _windows(times_s: FloatArray, span_s: float, most: int) -> Iterator[Intervals]:
    """Windows that do not overlap, spread over the record; all of it if it is shorter."""
    rr_s = np.diff(times_s, prepend=-np.inf)
    rr_s[rr_s >= HOLE_S] = np.nan
    count = max(int(times_s[-1] // span_s), 1)
    for start_t in np.unique(np.linspace(0, count - 1, most).round()) * span_s:
        inside = slice(*np.searchsorted(times_s, [start_t, start_t + span_s]))
        window = clean(times_s[inside], rr_s[inside])
        if problem_with(window) is None:
            yield window
