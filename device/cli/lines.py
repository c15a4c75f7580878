"""Messages in words, for a terminal."""

import os
import sys

from device.messages import Alert, Vitals
from device.user_text import printable
from device.wording.alarms import ending_of

_COLOURS = {"high": "1;31", "medium": "1;33", "low": "36"}


def describe_vitals(vitals: Vitals) -> str:
    rate = "--" if vitals.heart_rate_bpm is None else f"{vitals.heart_rate_bpm:.0f}"
    source = " (from the sound)" if vitals.heart_rate_source == "pcg" else ""
    return f"{rate:>3} bpm{source}   ECG {vitals.ecg_quality}, sound {vitals.pcg_quality}"


def describe_alert(alert: Alert) -> str:
    if alert.state != "raised":
        ending = f", {alert.ending}" if alert.ending else ""
        return printable(f"{alert.state} {alert.kind}{ending}")
    return highlight(printable(f"ALARM {alert.kind} ({alert.priority}): {alert.message}"), alert)


def describe_latched(alert: Alert) -> str:
    ending = ending_of(alert) or "ended"
    return highlight(printable(f"UNSEEN {alert.kind}: {ending}, and not acknowledged"), alert)


def highlight(text: str, alert: Alert) -> str:
    if sys.stdout.isatty() and not os.environ.get("NO_COLOR"):
        return f"\x1b[{_COLOURS[alert.priority]}m{text}\x1b[0m"
    return text
