"""Who a patient is, what was set for them, and what their record lacks, in words."""

from device.alarms.limits import Limits
from device.messages import Audit, Settings
from device.person import Person
from device.recorder.missing import Cause, Missing
from device.wording.alarms import alarm_title
from device.wording.times import Moments, duration
from models.method import Age

# In the order of the page's form, each with its unit and the step of a tap.
LIMITS = {
    "extreme_bradycardia_bpm": ("Extreme bradycardia below", "bpm", 5),
    "bradycardia_bpm": ("Bradycardia below", "bpm", 5),
    "tachycardia_bpm": ("Tachycardia above", "bpm", 5),
    "extreme_tachycardia_bpm": ("Extreme tachycardia above", "bpm", 5),
    "sustained_s": ("Slow or fast for", "s", 2),
    "extreme_s": ("Extreme rate for", "s", 5),
    "exercise_margin_bpm": ("Exercise may add", "bpm", 5),
    "pause_s": ("Pause after", "s", 0.5),
    "asystole_s": ("Asystole after", "s", 0.5),
    "fibrillation_s": ("VF after", "s", 1),
    "ventricular_tachycardia_bpm": ("VT above", "bpm", 5),
    "ventricular_tachycardia_beats": ("VT from", "beats", 1),
    "ventricular_s": ("VT or lost rhythm for", "s", 5),
    "unreadable_s": ("No readable ECG for", "s", 30),
    "pvcs_per_minute": ("PVCs above", "/min", 1),
    "atrial_fibrillation_s": ("AF after", "s", 10),
    "apnea_s": ("Apnea after", "s", 5),
    "long_qt_ms": ("QTc above", "ms", 10),
    "long_qt_s": ("Long QTc for", "s", 30),
}
# These put off alarms, so only a worn monitor offers them.
WORN_LIMITS = ("extreme_s", "exercise_margin_bpm", "ventricular_s", "unreadable_s")
SIMULATED = "A simulated patient: no person's heart"
CAUSES: dict[Cause, str] = {
    "stopped": "Not monitored, unless the disk could not be written at all",
    "runs_lost": "Monitored at least in part, but deleted or never recorded: alarms are unknown",
    "deleted": "The signal was deleted, as the size cap does; the alarms are kept",
    "unrecorded": "The signal is not recorded: the disk failed, or a file is damaged or gone",
    "sound_only": "There was no ECG, and sound is not recorded",
    "alarms_lost": "Alarms may be lost: the disk failed, or a file is damaged or gone",
}
ACTIONS = {
    "acknowledge": "Acknowledged",
    "silence": "Silence",
    "set_limits": "Settings",
    "set_patient": "Corrected",
    "new_patient": "New patient",
    "relearn": "Relearnt",
}
WAYS = {
    "page": "at the page",
    "button": "at the button",
    "mqtt": "over MQTT",
    "cli": "at the command line",
}


def describe_audit(audit: Audit) -> tuple[str, str]:
    """What was done, and by whom."""
    who = ", ".join(filter(None, (audit.by, WAYS[audit.via])))
    return f"{ACTIONS.get(audit.action, audit.action)}: {audit.detail}", who


def describe_age(age: Age | None) -> str:
    return age or "adult, as no age was given"


def describe_patient(person: Person, age: Age | None, label: str = "") -> dict[str, str]:
    """Only what is known."""
    facts = {
        "Name": person.name,
        "Born": str(person.birth_date or ""),
        "Record number": person.record_number,
        "Age": describe_age(age),
        "Bed": label,
    }
    return {name: words for name, words in facts.items() if words}


def describe_limits(limits: Limits) -> str:
    return f"{limits.bradycardia_bpm:g} to {limits.tachycardia_bpm:g} bpm"


def describe_settings(settings: Settings) -> tuple[str, str, str]:
    """The age, the limits, and the alarms that are off."""
    limits = settings.limits
    words = [f"{limits['bradycardia_bpm']:g} to {limits['tachycardia_bpm']:g} bpm"]
    for key in LIMITS.keys() & set(settings.changed):
        words.append(f"{LIMITS[key][0]} {limits[key]:g} {LIMITS[key][1]}")
    words[1:] = sorted(words[1:])
    words += ["worn, so only emergencies sound"] * (settings.profile == "ambulatory")
    words += [f"volume {settings.volume} %"] * (settings.volume < 100)
    return str(limits["preset"]), "; ".join(words), ", ".join(map(alarm_title, settings.off))


def describe_missing(missing: Missing, moments: Moments) -> tuple[str, str, str, str]:
    """From, until, for how long, and why."""
    length_s: float | None = missing.end_t - missing.start_t
    if missing.cause in ("stopped", "runs_lost"):  # Only the clocks know.
        ended, began = moments.clock(missing.start_t), moments.clock(missing.end_t)
        length_s = (began - ended).total_seconds() if began and ended and began > ended else None
    length = duration(length_s) if length_s else "unknown"
    return moments.at(missing.start_t), moments.at(missing.end_t), length, CAUSES[missing.cause]
