"""The bed's settings, as the page shows and offers them."""

from typing import Any

from device.alarms.limits import Limits
from device.alarms.switches import ARRESTS, SWITCHABLE
from device.messages import Settings
from device.patient import Patient
from device.wording.alarms import alarm_title
from device.wording.record import LIMITS, WORN_LIMITS

_RANGES = Limits.model_json_schema()["properties"]


def shown_settings(settings: Settings, patient: Patient) -> dict[str, Any]:
    return {
        "patient": settings.patient,
        "label": settings.label,
        **patient.person.model_dump(),
        "is_simulated": patient.is_simulated,
        "age_given": settings.age_given,
        "preset": settings.limits["preset"],
        "profile": settings.profile,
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
            if key not in WORN_LIMITS or settings.profile == "ambulatory" or key in settings.changed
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
