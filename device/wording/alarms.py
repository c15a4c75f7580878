"""What an alarm and its end are called."""

from device.alarms.rule import NEW_PATIENT, RELEARNED, SIGNAL_LOST
from device.alarms.switches import SWITCHED_OFF
from device.messages import Alert
from device.wording.text import in_words

_ALARMS = {
    "ecg_noisy": "ECG noisy",
    "frequent_pvcs": "Frequent PVCs",
    "link_fault": "Alarms not sent",
    "long_qt": "Long QT",
    "pcg_noisy": "Heart sounds unclear",
    "screening": "Screening: refer",
    "sound_lost": "Heart no longer heard",
}
STOPPED = "in force when monitoring stopped"
_ENDINGS = {
    SIGNAL_LOST: "in force when the signal was lost",
    RELEARNED: "ended when a person had its beats relearnt as the patient’s own",
    NEW_PATIENT: "in force when the next patient was admitted",
    SWITCHED_OFF: "in force when it was switched off",
}


def alarm_title(kind: str) -> str:
    return _ALARMS.get(kind) or in_words(kind)


def ending_of(alert: Alert) -> str:
    """Empty for a recovery, and for an alarm that has not ended."""
    if successor := alert.evidence.get("superseded_by"):
        return f"became {alarm_title(str(successor)).lower()}"
    if cause := alert.evidence.get("ended_by"):
        return _ENDINGS.get(str(cause), STOPPED)
    return ""
