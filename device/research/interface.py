"""A path or arrays in; beats, events, findings and features out."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, TypeVar

from numpy.typing import ArrayLike

from device import analysis as whole
from device.config import load_config
from device.research.features import FeatureMeans
from device.review.reading import aged, read_labelling
from device.screening.panel import Panel
from drivers.files import open_recording
from drivers.files.arrays import beats_of_intervals, recording_of_arrays
from drivers.recording import BeatSeries, Recording
from dsp.errors import InputError
from models.method import Age

Row = TypeVar("Row", "Finding", "Alert")


@dataclass(frozen=True)
class Finding:
    """One method's judgement of the window that ends at `t`."""

    t: float
    method: str
    label: str
    score: float | None
    reason: str | None
    validated: bool
    spot: str | None
    features: dict[str, Any]


@dataclass(frozen=True)
class Alert:
    t: float
    kind: str
    state: str
    priority: str
    episode: str
    onset_t: float
    message: str
    evidence: dict[str, Any]


@dataclass
class Analysis(whole.Analysis):
    """`pandas.DataFrame` takes each of its lists, and `pandas.Series` its features."""

    findings: list[Finding] = field(default_factory=list)  # type: ignore[assignment]
    alerts: list[Alert] = field(default_factory=list)  # type: ignore[assignment]
    features: dict[str, float] = field(default_factory=dict)  # By METHOD.FEATURE.

    def __repr__(self) -> str:
        return f"<Analysis of {self.record}: {self.duration_s:g} s, {len(self.beats)} beats>"


def analyze(
    path: str | os.PathLike[str] | None = None,
    *,
    ecg: ArrayLike | None = None,
    pcg: ArrayLike | None = None,
    rr_ms: ArrayLike | None = None,
    rate_hz: float | None = None,
    pcg_rate_hz: float | None = None,
    signal: Literal["ecg", "pcg", "rr"] | None = None,
    lead: str | None = None,
    labels: str | os.PathLike[str] | None = None,
    age: Age | None = None,
    methods: Sequence[str] | None = None,
) -> Analysis:
    """Give a path, or `ecg` and `pcg` (either or both) with `rate_hz`, or `rr_ms`.

    `pcg_rate_hz` is for a sound whose rate is not the ECG's. `signal` and `lead` are for a file,
    and `labels` is a saved review or WFDB annotations. Raises InputError.
    """
    if [path is not None, ecg is not None or pcg is not None, rr_ms is not None].count(True) != 1:
        raise InputError("give a path, or ecg and pcg (either or both), or rr_ms")
    recording: Recording | BeatSeries
    if isinstance(path, str | os.PathLike):
        recording = open_recording(path, signal=signal, rate_hz=rate_hz, lead=lead)
    elif path is not None:
        raise InputError("name an array as ecg=, pcg= or rr_ms=")
    elif rr_ms is not None:
        recording = beats_of_intervals(rr_ms)
    else:
        recording = recording_of_arrays(ecg, rate_hz, pcg, pcg_rate_hz or rate_hz)
    labelling = read_labelling(Path(labels), recording) if labels else None
    config = aged(
        load_config(None, {"limits.preset": age, "screening.methods": methods}), labelling
    )
    panel = Panel(config.screening.methods)
    means = FeatureMeans(panel)
    found = whole.analyze(recording, config, [means], panel=panel, labelling=labelling)
    rows: dict[str, Any] = {
        "findings": _rows(Finding, found.findings),
        "alerts": _rows(Alert, found.alerts),
    }
    return Analysis(**vars(found) | rows, features=means.features())


def _rows(kind: type[Row], messages: Sequence[Any]) -> list[Row]:
    return [kind(*(getattr(each, key.name) for key in fields(kind))) for each in messages]
