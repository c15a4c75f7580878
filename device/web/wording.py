"""Alarms and methods as the pages and the report name them."""

import re
from typing import Any

from device.alarms.rule import SIGNAL_LOST
from device.alarms.switches import SWITCHED_OFF
from device.messages import Alert, Finding, MethodSaid

_ALARMS = {
    "ecg_noisy": "ECG noisy",
    "frequent_pvcs": "Frequent PVCs",
    "link_fault": "Alarms not sent",
    "long_qt": "Long QT",
    "pcg_noisy": "Heart sounds unclear",
    "screening": "Screening: refer",
    "sound_lost": "Heart no longer heard",
}
_METHODS = {
    "dvv": "Delay vector variance",
    "hrv": "Heart rate variability",
    "hrv_extended": "Heart rate variability, extended",
    "rqa": "Recurrence",
    "rqa_by_state": "Recurrence by state",
}
_LABELS = {
    "absent": "none heard",
    "present": "heard",
    "cad": "resembles coronary artery disease",
    "mvp": "resembles mitral valve prolapse",
    "nsr": "resembles normal sinus rhythm",
    "chf": "resembles the heart-failure group",
    "scd": "resembles the sudden-death group; no forecast",
}
STOPPED = "in force when monitoring stopped"
_ENDINGS = {
    SIGNAL_LOST: "in force when the signal was lost",
    SWITCHED_OFF: "in force when it was switched off",
}
# The value on the page that each alarm is about.
_VALUES = {
    "asystole": "rate rhythm",
    "ventricular_fibrillation": "rate rhythm",
    "ventricular_tachycardia": "rate rhythm",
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
LONGEST_TEXT = 300  # Characters. On the ward, text comes from other devices.


def alarm_title(kind: str) -> str:
    return _ALARMS.get(kind) or _in_words(kind)


def method_title(name: str) -> str:
    return _METHODS.get(name) or _in_words(name)


def label_words(label: str) -> str:
    return _LABELS.get(label, label)


def shown_method(said: Finding | MethodSaid) -> dict[str, Any]:
    title, label = method_title(said.method), label_words(said.label)
    return {"title": title, "label": label, "validated": said.validated}


def ending_of(alert: Alert) -> str:
    """Empty for a recovery, and for an alarm that has not ended."""
    if successor := alert.evidence.get("superseded_by"):
        return f"became {alarm_title(str(successor)).lower()}"
    if cause := alert.evidence.get("ended_by"):
        return _ENDINGS.get(str(cause), STOPPED)
    return ""


def shown_alert(alert: Alert) -> dict[str, Any]:
    return {
        "episode": alert.episode[:LONGEST_TEXT],
        "title": alarm_title(alert.kind),
        "message": alert.message[:LONGEST_TEXT],
        "banner": _without_a_reading(alert)[:LONGEST_TEXT],
        "values": _VALUES.get(alert.kind, "").split(),
        "priority": alert.priority,
        "state": alert.state,
        "ending": ending_of(alert),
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


def _in_words(name: str) -> str:
    return name[:LONGEST_TEXT].replace("_", " ").capitalize()
