"""The bed's settings, as the page shows and offers them."""

from typing import Any

from device.alarms.limits import Limits
from device.alarms.switches import ARRESTS, SWITCHABLE
from device.messages import Settings
from device.wording.alarms import alarm_title

# In the order of the form, each with its unit and the step of a tap.
LIMITS = {
    "extreme_bradycardia_bpm": ("Extreme bradycardia below", "bpm", 5),
    "bradycardia_bpm": ("Bradycardia below", "bpm", 5),
    "tachycardia_bpm": ("Tachycardia above", "bpm", 5),
    "extreme_tachycardia_bpm": ("Extreme tachycardia above", "bpm", 5),
    "sustained_s": ("Slow or fast for", "s", 2),
    "pause_s": ("Pause after", "s", 0.5),
    "asystole_s": ("Asystole after", "s", 0.5),
    "fibrillation_s": ("VF after", "s", 1),
    "ventricular_tachycardia_bpm": ("VT above", "bpm", 5),
    "ventricular_tachycardia_beats": ("VT from", "beats", 1),
    "pvcs_per_minute": ("PVCs above", "/min", 1),
    "atrial_fibrillation_s": ("AF after", "s", 10),
    "apnea_s": ("Apnea after", "s", 5),
    "long_qt_ms": ("QTc above", "ms", 10),
    "long_qt_s": ("Long QTc for", "s", 30),
}
_RANGES = Limits.model_json_schema()["properties"]


def shown_settings(settings: Settings) -> dict[str, Any]:
    return {
        "label": settings.label,
        "preset": settings.limits["preset"],
        "volume": settings.volume,
        "limits": [
            {
                "key": key,
                "title": title,
                "unit": unit,
                "step": step,
                "min": _RANGES[key]["minimum"],
                "max": _RANGES[key]["maximum"],
                "value": settings.limits[key],
                "changed": key in settings.changed,
            }
            for key, (title, unit, step) in LIMITS.items()
        ],
        "switches": [
            {
                "kind": kind,
                "title": alarm_title(kind),
                "is_arrest": kind in ARRESTS,
                "off": kind in settings.off,
            }
            for kind in SWITCHABLE
        ],
    }


def in_page_words(problem: str) -> str:
    for key in sorted(LIMITS, key=len, reverse=True):
        problem = problem.replace(key, f"“{LIMITS[key][0]}”")
    return problem
