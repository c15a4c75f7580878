"""DVV through `analyze`, on series other than those of its card, and on real ones."""

import numpy as np

from device.analysis import analyze
from device.config import Config
from device.screening.settings import ScreeningSettings
from drivers.recording import BeatSeries
from dsp.signals import FloatArray
from models.method import Verdict
from models.screening.interval_screening import GROUPS
from models.training.intervals.generated import nonlinear_shares
from models.training.intervals.groups import read_patients
from models.training.metrics import describe

DVV_ONLY = Config(screening=ScreeningSettings(methods=("dvv",)))
SERIES_PER_PROCESS = 20


def on_generated_and_real_series() -> None:
    figures = nonlinear_shares(lambda rr_s: _verdict(rr_s).label, SERIES_PER_PROCESS, seed=1)
    print(*map(describe, figures), sep="\n")
    patients = read_patients()
    print("1,000 intervals from the middle of each day-long series")
    for group in GROUPS:
        series = [np.diff(patient.times_s) for patient in patients if patient.group == group]
        verdicts = [_verdict(rr_s[len(rr_s) // 2 :][:1000]) for rr_s in series]
        known = [verdict for verdict in verdicts if verdict.label != "unknown"]
        nonlinear = sum(verdict.label == "nonlinear" for verdict in known)
        deviation = np.median([verdict.features["deviation"] for verdict in known])
        print(
            f"  {group}: {nonlinear} of {len(known)} nonlinear, {len(verdicts) - len(known)} "
            f"unknown, median deviation {deviation:.3f}"
        )


def _verdict(rr_s: FloatArray) -> Verdict:
    return analyze(BeatSeries("series", np.cumsum([0, *rr_s])), DVV_ONLY).summary["dvv"]
