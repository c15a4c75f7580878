"""The day-long series as the monitor judges them: its ticks, its schedule and held-out models."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from dsp.ecg.beat_table import BeatRows
from dsp.signals import FloatArray
from dsp.tick import Tick
from models.artefacts.cards import Figure
from models.live.beat_series import ticks_of_beats
from models.live.beat_windows import BeatSchedule
from models.method import Verdict, Window
from models.rhythm.follower import RhythmFollower
from models.screening.interval_screening import GroupMethod
from models.training.folds import held_out
from models.training.intervals.groups import FOLDS, GROUP_CHANCE, Patient
from models.training.metrics import balanced_figure
from models.training.verdicts import summary


def scheduled_windows(patient: Patient) -> list[Window]:
    schedule = BeatSchedule()
    ticks = _followed(patient.times_s, RhythmFollower())
    return [window for tick in ticks for window in schedule.push(tick)]


def beat_rows(times_s: FloatArray) -> BeatRows:
    follower = RhythmFollower()
    deque(_followed(times_s, follower), maxlen=0)
    return follower.beats.rows()


def _followed(times_s: FloatArray, follower: RhythmFollower) -> Iterator[Tick]:
    rhythm = None
    for tick in ticks_of_beats(times_s):
        if tick.last or (tick.ecg and tick.ecg.beats):  # No other adds to the beat table.
            rhythm = follower.push(tick)
        tick.rhythm = rhythm
        yield tick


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
