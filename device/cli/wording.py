"""Messages in words, for a terminal."""

import os
import sys
from datetime import datetime
from typing import TYPE_CHECKING

from device.holter_words import describe_tally
from device.messages import Alert, Finding, Vitals
from device.user_text import printable
from dsp.ecg.measurements import Measurements
from models.method import Verdict

if TYPE_CHECKING:
    from device.analysis import Analysis

_COLOURS = {"high": "1;31", "medium": "1;33", "low": "36"}


def elapsed(t: float) -> str:
    """With hours it has letters, or it would read as a time of day."""
    minutes, seconds = divmod(int(t), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}h{minutes:02}m{seconds:02}s" if hours else f"{minutes}:{seconds:02}"


def time_of_day(time: str | None) -> str:
    """On this computer's clock."""
    try:
        return f"{datetime.fromisoformat(time or '').astimezone():%H:%M:%S}"
    except (ValueError, OverflowError):
        return "--:--:--"


def describe_vitals(vitals: Vitals) -> str:
    rate = "--" if vitals.heart_rate_bpm is None else f"{vitals.heart_rate_bpm:.0f}"
    source = " (from the sound)" if vitals.heart_rate_source == "pcg" else ""
    return f"{rate:>3} bpm{source}   ECG {vitals.ecg_quality}, sound {vitals.pcg_quality}"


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


def describe_analysis(analysis: "Analysis") -> dict[str, str]:
    """What the heart and the breathing did, as far as that is known."""
    lines = {}
    if rhythm := analysis.summary.get("rhythm"):
        lines["Rhythm, in brief"] = describe_verdict(rhythm, validated=True)
    if analysis.statistics and analysis.duration_s:
        lines |= describe_tally(analysis.statistics, analysis.moments)
    if measured := describe_measurements(analysis.measurements):
        lines["Median intervals"] = measured
    if timings_ms := analysis.sound_timings_ms:
        lines["Sound timings"] = ", ".join(_timing(*each) for each in timings_ms.items())
    if (per_min := analysis.respiration_per_min) is not None:
        source = "ECG" if analysis.respiration_source == "ecg" else analysis.respiration_source
        lines["Breathing"] = f"{per_min:.0f} a minute, from the {source}"
    return lines


def _timing(name: str, ms: float) -> str:
    words = {
        "r_to_s1_ms": f"R to S1 {ms:.0f} ms",
        "systole_ms": f"systole {ms:.0f} ms",
        "systole_corrected_ms": f"{ms:.0f} ms at 60 bpm",
        "s2_split_ms": f"S2 split by {ms:.0f} ms" if ms else "S2 single",
    }
    return words[name]


def describe_alert(alert: Alert) -> str:
    if alert.state != "raised":
        ending = f", {alert.ending}" if alert.ending else ""
        return printable(f"{alert.state} {alert.kind}{ending}")
    return highlight(printable(f"ALARM {alert.kind} ({alert.priority}): {alert.message}"), alert)


def describe_latched(alert: Alert) -> str:
    return highlight(printable(f"UNSEEN {alert.kind}: ended, and not acknowledged"), alert)


def highlight(text: str, alert: Alert) -> str:
    if sys.stdout.isatty() and not os.environ.get("NO_COLOR"):
        return f"\x1b[{_COLOURS[alert.priority]}m{text}\x1b[0m"
    return text


def describe_verdict(verdict: Finding | Verdict, validated: bool) -> str:
    if verdict.score is None:
        return printable(f"{verdict.label}: {verdict.reason}")
    if words := verdict.features.get("words"):
        return printable(str(words))
    caution = "" if validated else ", not validated"
    return printable(f"{verdict.label} (score {verdict.score:.2f}{caution})")
