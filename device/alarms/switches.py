"""Which alarms a person may switch off. Those that say that the monitor is blind are not here."""

from typing import Literal, get_args

Switchable = Literal[
    "asystole",
    "ventricular_fibrillation",
    "ventricular_tachycardia",
    "rhythm_lost",
    "apnea",
    "extreme_bradycardia",
    "extreme_tachycardia",
    "bradycardia",
    "tachycardia",
    "brief_bradycardia",
    "brief_tachycardia",
    "pause",
    "ventricular_run",
    "atrial_fibrillation",
    "frequent_pvcs",
    "long_qt",
    "screening",
    "pcg_noisy",
]
SWITCHABLE: tuple[Switchable, ...] = get_args(Switchable)
ARRESTS = SWITCHABLE[:5]  # Switching one off needs a confirmation.
LETHAL = SWITCHABLE[:4]  # The strips of these are kept longest, and all are drawn.
SWITCHED_OFF = "switched off"
