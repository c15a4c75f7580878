"""Methods, their verdicts and the measurements in words."""

from device.messages import Finding
from device.user_text import printable
from device.wording.text import in_words
from dsp.ecg.measurements import Measurements
from models.method import Verdict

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
ST_NOTE = (
    "ST is not validated and raises no alarm. A front end that filters above 0.05 Hz, as an "
    "AD8232 module does, can shift it by more than 0.1 mV."
)


def method_title(name: str) -> str:
    return _METHODS.get(name) or in_words(name)


def label_words(label: str) -> str:
    return _LABELS.get(label, label)


def describe_measurements(measured: Measurements) -> str:
    intervals_ms = {
        "PR": measured.pr_ms,
        "QRS": measured.qrs_ms,
        "QT": measured.qt_ms,
        "QTc": measured.qtc_ms,
    }
    parts = [f"{name} {ms:.0f} ms" for name, ms in intervals_ms.items() if ms is not None]
    if measured.st_mv is not None:
        parts.append(f"ST {measured.st_mv:+.2f} mV")
    return ", ".join(parts)


def describe_timing(name: str, ms: float) -> str:
    words = {
        "r_to_s1_ms": f"R to S1 {ms:.0f} ms",
        "systole_ms": f"systole {ms:.0f} ms",
        "systole_corrected_ms": f"{ms:.0f} ms at 60 bpm",
        "s2_split_ms": f"S2 perhaps split by {ms:.0f} ms" if ms else "S2 single",
    }
    return words[name]


def describe_verdict(verdict: Finding | Verdict, validated: bool) -> str:
    if verdict.score is None:
        return printable(f"{verdict.label}: {verdict.reason}")
    if words := verdict.features.get("words"):
        return printable(str(words))
    caution = "" if validated else ", not validated"
    return printable(f"{verdict.label} (score {verdict.score:.2f}{caution})")
