"""A run's alerts, events, findings, trends, settings and audit as CSV. They outlast the signal."""

import csv
import io
import json
from collections.abc import Iterable
from dataclasses import fields
from itertools import chain

from device.clock import recorded_clock
from device.messages import Alert, Audit, Finding, Settings
from device.recorder.export.destination import Destination
from device.recorder.export.excerpt import run_name
from device.recorder.history import Run
from device.recorder.payloads import Trend
from dsp.ecg.rhythm import Event

Row = Alert | Event | Finding | Trend | Settings | Audit

ENDINGS = ("ended_by", "superseded_by")  # From the evidence of a clear that is no recovery.
FORMULA_STARTS = ("=", "+", "-", "@")  # A spreadsheet would run such a text.
COLUMNS = {
    "alerts": ("t", "kind", "state", "priority", "onset_t", "episode", "message", *ENDINGS),
    "events": ("start_t", "end_t", "kind", "text"),
    "settings": ("t", "label", "limits", "off", "volume"),
    "audit": ("t", "action", "via", "by", "detail", "episodes"),
    "findings": ("t", "method", "label", "score", "validated", "reason", "spot"),
    "trends": tuple(field.name for field in fields(Trend)),
}


def write_tables(run: Run, destination: Destination) -> list[str]:
    """Write each table that has any rows."""
    clock = recorded_clock(run.start_time)
    tables: dict[str, Iterable[Row]] = {
        "alerts": run.alerts(),
        "events": run.events(),
        "settings": run.settings(),
        "audit": run.audit(),
        "findings": run.findings(),
        "trends": run.trends(),
    }
    names = []
    for name, table in tables.items():
        if (first := next(rows := iter(table), None)) is None:
            continue
        names.append(f"{run_name(run)}_{name}.csv")
        with io.TextIOWrapper(destination.create(names[-1]), "utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(("time", *COLUMNS[name]))
            for row in chain([first], rows):
                t = row.start_t if isinstance(row, Event) else row.t
                writer.writerow((clock(t), *(_cell(row, key) for key in COLUMNS[name])))
    return names


def _cell(row: Row, key: str) -> object:
    value = (
        row.evidence.get(key) if isinstance(row, Alert) and key in ENDINGS else getattr(row, key)
    )
    return as_text(value)


def as_text(value: object) -> object:
    if isinstance(value, str) and value.startswith(FORMULA_STARTS):
        return f"'{value}"
    return json.dumps(value) if isinstance(value, dict | list) else value
