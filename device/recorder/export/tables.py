"""A run's alerts, findings and trends as CSV. They outlast the signal, so they stand apart."""

import csv
import io
from collections.abc import Iterable
from dataclasses import fields
from itertools import chain
from pathlib import Path

from device.clock import recorded_clock
from device.messages import Alert, Finding
from device.recorder.export.excerpt import create_private, run_name
from device.recorder.history import Run
from device.recorder.payloads import Trend

ENDINGS = ("ended_by", "superseded_by")  # From the evidence of a clear that is no recovery.
COLUMNS = {
    "alerts": ("t", "kind", "state", "priority", "onset_t", "episode", "message", *ENDINGS),
    "findings": ("t", "method", "label", "score", "validated", "reason"),
    "trends": tuple(field.name for field in fields(Trend)),
}


def write_tables(run: Run, folder: Path) -> list[Path]:
    """Write each table that has any rows."""
    clock = recorded_clock(run.start_time)
    tables: dict[str, Iterable[Alert | Finding | Trend]] = {
        "alerts": run.alerts(),
        "findings": run.findings(),
        "trends": run.trends(),
    }
    paths = []
    for name, table in tables.items():
        if (first := next(rows := iter(table), None)) is None:
            continue
        paths.append(folder / f"{run_name(run)}_{name}.csv")
        with io.TextIOWrapper(create_private(paths[-1]), "utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(("time", *COLUMNS[name]))
            for row in chain([first], rows):
                writer.writerow((clock(row.t), *(_cell(row, key) for key in COLUMNS[name])))
    return paths


def _cell(row: Alert | Finding | Trend, key: str) -> object:
    return row.evidence.get(key) if isinstance(row, Alert) and key in ENDINGS else getattr(row, key)
