"""One patient's recordings side by side, each against the first."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from device.analysis import Analysis
from device.sink import Sink
from dsp.ecg.beat_table import BeatRows, BeatTable
from dsp.signals import FloatArray
from dsp.tick import Tick
from models.artefacts.cards import load_card
from models.screening import change
from models.screening.beat_schedule import DVV_INTERVALS, DVV_LEAST_INTERVALS

TITLES = {
    "dvv": "DVV deviation",
    "heart_rate_bpm": "Heart rate, bpm",
    "sdnn_ms": "SDNN, ms",
    "rmssd_ms": "RMSSD, ms",
    "ectopic_share": "Ectopic beats",
    "pr_ms": "PR, ms",
    "qrs_ms": "QRS, ms",
    "qtc_ms": "QTc, ms",
    "murmur_score": "Murmur score",
}


class BeatKeeper(Sink):
    def __init__(self) -> None:
        self.table = BeatTable()

    def on_tick(self, tick: Tick) -> None:
        if tick.rhythm:
            self.table = tick.rhythm.beats


@dataclass(frozen=True)
class Compared:
    record: str
    windows: int
    measures: dict[str, float]
    changes: dict[str, change.Change]
    notes: list[str]
    scatter: tuple[FloatArray, FloatArray, FloatArray] | None  # Its own, the surrogates' and SD.


@dataclass(frozen=True)
class Comparison:
    recordings: list[Compared]
    intervals: int  # In each window.

    @property
    def unknown(self) -> list[str]:
        return [name for name in TITLES if name not in self.recordings[-1].changes]

    def as_json_lines(self) -> list[dict[str, Any]]:
        keys = ("record", "windows", "measures", "changes", "notes")
        first, *_, last = self.recordings
        return [
            *({key: getattr(each, key) for key in keys} for each in self.recordings),
            {"before": first.record, "after": last.record, "changes": last.changes}
            | {"unknown": self.unknown, "window_intervals": self.intervals}
            | {"embedding": change.EMBEDDING._asdict()},
        ]

    def table(self) -> list[tuple[str, ...]]:
        """With its heads."""
        rows = [("", *(each.record for each in self.recordings))]
        for name, title in TITLES.items():
            if any(name in each.measures for each in self.recordings):
                rows.append((title, *(_cell(name, each) for each in self.recordings)))
        return rows

    def notes(self) -> list[str]:
        return [
            "Each is against the first. Unchanged means within a healthy person's usual variation.",
            *(f"{each.record}: {note}." for each in self.recordings for note in each.notes),
        ]


def compare(studied: Sequence[tuple[str, Analysis, BeatRows]]) -> Comparison:
    counts = [change.interval_count(beats) for _, _, beats in studied]
    intervals = min([DVV_INTERVALS, *(count for count in counts if count >= DVV_LEAST_INTERVALS)])
    limits = load_card(change.CARD).parameters["limits"]
    recordings: list[Compared] = []
    for record, analysis, beats in studied:
        windows = list(map(change.measured, change.windows_of(beats, intervals)))
        measures = change.typical(windows) | _of_signals(analysis)
        measures = {name: round(value, 4) for name, value in measures.items()}
        changes = {}
        if recordings:
            first = recordings[0]
            size = change.size_key(min(len(windows), first.windows), intervals)
            changes = change.changes(first.measures, measures, limits[size] | change.SET_LIMITS)
        notes = _notes(windows, analysis)
        recordings.append(
            Compared(record, len(windows), measures, changes, notes, _scatter(windows))
        )
    return Comparison(recordings, intervals)


def _of_signals(analysis: Analysis) -> dict[str, float]:
    murmur = analysis.summary.get("murmur")
    values: dict[str, Any] = asdict(analysis.measurements) | {
        "murmur_score": murmur.score if murmur else None
    }
    return {name: values[name] for name in change.SET_LIMITS if values[name] is not None}


def _notes(windows: list[change.Measured], analysis: Analysis) -> list[str]:
    notes = [f"it raised {kind}" for kind in _high_alarms(analysis)]
    if analysis.statistics and not windows:
        notes.append(f"DVV, variability and ectopy need {DVV_LEAST_INTERVALS} intervals")
    if troubled := [each.problem for each in windows if each.problem]:
        why = max(troubled, key=troubled.count).removeprefix("its measures mean nothing ")
        notes.append(
            f"{len(troubled)} of {len(windows)} windows give no variability {why}, "
            "which changes DVV too"
        )
    return notes


def _high_alarms(analysis: Analysis) -> list[str]:
    return sorted({alert.kind for alert in analysis.alerts if alert.priority == "high"})


def _scatter(windows: list[change.Measured]) -> tuple[FloatArray, FloatArray, FloatArray] | None:
    """Of the median window."""
    found = sorted((each.dvv for each in windows if each.dvv), key=lambda dvv: dvv.deviations[0])
    if not found:
        return None
    dvv = found[len(found) // 2]
    shown = ~np.isnan(dvv.original)
    return dvv.original[shown], dvv.surrogate_mean[shown], dvv.surrogate_sd[shown]


def _cell(name: str, compared: Compared) -> str:
    if (value := compared.measures.get(name)) is None:
        return "unknown"
    layout = {"dvv": ".3f", "ectopic_share": ".1%", "murmur_score": ".2f"}.get(name, ".0f")
    return f"{value:{layout}} {compared.changes.get(name, '')}".strip()
