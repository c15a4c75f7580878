"""Alarms and methods as the pages receive them."""

import re
from typing import Any

from device.alarms.rule import RESTART
from device.messages import Alert, Finding, MethodSaid
from device.wording.alarms import alarm_title, ending_of
from device.wording.findings import label_words, method_title
from device.wording.text import LONGEST_TEXT

# The value on the page that each alarm is about.
_VALUES = {
    "asystole": "rate rhythm",
    "ventricular_fibrillation": "rate rhythm",
    "ventricular_tachycardia": "rate rhythm",
    "rhythm_lost": "rate rhythm",
    "extreme_bradycardia": "rate",
    "extreme_tachycardia": "rate",
    "bradycardia": "rate",
    "tachycardia": "rate",
    "atrial_fibrillation": "rhythm",
    "ventricular_run": "rhythm",
    "pause": "rhythm",
    "frequent_pvcs": "pvcs",
    "apnea": "breathing",
    "long_qt": "qtc_ms",
}


def shown_method(said: Finding | MethodSaid) -> dict[str, Any]:
    title, label = method_title(said.method), label_words(said.label)
    return {"title": title, "label": label, "validated": said.validated}


def shown_alert(alert: Alert) -> dict[str, Any]:
    return {
        "episode": alert.episode[:LONGEST_TEXT],
        "title": alarm_title(alert.kind),
        "message": alert.message[:LONGEST_TEXT],
        "banner": _without_a_reading(alert)[:LONGEST_TEXT],
        "values": _VALUES.get(alert.kind, "").split(),
        "offers_relearn": alert.evidence.get("cause") == "replaced",
        "priority": alert.priority,
        "state": alert.state,
        "ending": ending_of(alert),
        "is_cut_short": alert.evidence.get("ended_by") == RESTART,
        "is_superseded": "superseded_by" in alert.evidence,
        "raised_time": str(alert.evidence.get("raised_time") or "")[:LONGEST_TEXT],
        "patient": alert.patient,
        "onset_t": alert.onset_t,
        "t": alert.t,
        "time": alert.time and alert.time[:LONGEST_TEXT],
    }


def _without_a_reading(alert: Alert) -> str:
    """A message holds the value at the raise, which the live one beside it soon contradicts."""
    limit_bpm = alert.evidence.get("limit_bpm")
    if isinstance(limit_bpm, int | float):
        went = "fell below" if "brady" in alert.kind else "rose above"
        return f"The heart rate {went} {limit_bpm:g}"
    if alert.kind == "long_qt":
        return "Check the QT on the median beat"
    return re.sub(r",? at \d+ bpm$", "", alert.message)
