"""The day-long series as the monitor judges them: its ticks, its schedule and held-out models."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.ecg.beat_table import BeatRows
from dsp.signals import FloatArray
from models.artefacts.cards import Figure
from models.live.beat_series import ticks_of_beats
from models.method import Verdict, Window
from models.rhythm.follower import RhythmFollower
from models.screening.beat_schedule import BeatSchedule
from models.screening.interval_screening import GroupMethod
from models.training.folds import held_out
from models.training.intervals.groups import FOLDS, GROUP_CHANCE, Patient
from models.training.metrics import balanced_figure
from models.training.parallel import in_parallel
from models.training.verdicts import summary


class Day(NamedTuple):
    beats: BeatRows
    windows: list[Window]


_DAYS: dict[str, Day] = {}  # Several recipes ask for the same ones.


def days_of(patients: Sequence[Patient]) -> list[Day]:
    new = {patient.name: patient.times_s for patient in patients if patient.name not in _DAYS}
    _DAYS.update(zip(new, in_parallel(followed, new.values()), strict=True))
    return [_DAYS[patient.name] for patient in patients]


def followed(times_s: FloatArray) -> Day:
    follower, schedule = RhythmFollower(), BeatSchedule()
    rhythm, windows = None, []
    for tick in ticks_of_beats(times_s, awaits_time=lambda: schedule.awaits_time):
        if tick.last or (tick.ecg and tick.ecg.beats):  # No other adds to the beat table.
            rhythm = follower.push(tick)
        tick.rhythm = rhythm
        windows += schedule.push(tick)
    return Day(follower.beats.rows(), windows)


def judge_day(
    method_class: type[GroupMethod], patient: Patient, windows: Sequence[Window]
) -> tuple[list[Verdict], Verdict]:
    """The verdict on each of the method's windows, and on the whole day."""
    with held_out(method_class.name, patient.fold):
        method = method_class()
    verdicts = [verdict for window in windows if (verdict := method.judge(window))]
    return verdicts, summary(method, verdicts)


def patient_figure(patients: Sequence[Patient], summaries: Sequence[Verdict]) -> Figure:
    return balanced_figure(
        "balanced accuracy per patient",
        f"rr, {FOLDS} folds by patient, the summary of the windows that the monitor schedules; "
        "unknown counts as wrong; n counts patients",
        [patient.name for patient in patients],
        np.array([patient.group for patient in patients]),
        np.array([verdict.label for verdict in summaries]),
        GROUP_CHANCE,
    )
