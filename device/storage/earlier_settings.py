"""Makes a patient of what an earlier release left: settings.json, the visit and the recordings."""

import contextlib
from pathlib import Path
from typing import Literal

from device.alarms.switches import Switchable
from device.commands import FULL_VOLUME, Volume
from device.messages import Listen, Settings
from device.patient import Patient
from device.recorder.history import Run
from device.recorder.layout import VISIT_FOLDER, numbered
from device.section import Section
from device.user_text import Label
from dsp.errors import CardiopiError
from models.method import Age

UNSURE = "The stored settings were damaged or missing"


class _Format1(Section):
    format: Literal[1] = 1
    patient: int | None = None
    label: Label = ""
    preset: Age | None = None
    changes: dict[str, float] = {}  # noqa: RUF012
    off: tuple[Switchable, ...] = ()
    volume: Volume = FULL_VOLUME


def earlier_patient(settings_file: Path, number: int, folder: Path) -> Patient:
    """Format 1 has no checksum, so it is held against what the last run recorded."""
    runs = numbered(folder, "run")
    patient = Patient(number=number, runs=max(runs, default=0), has_listens_of_any_age=True)
    stored = _Format1()
    try:
        stored = _Format1.model_validate_json(settings_file.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError):
        return patient.replaced(doubt=UNSURE)
    if stored.patient != number:
        stored = _Format1()
    said = _last_settings(Run(runs[max(runs)])) if runs else None
    if said and not _agrees(stored, said):
        return patient.replaced(label=stored.label, age=stored.preset, doubt=UNSURE)
    own = stored.model_dump(include={"label", "changes", "off", "volume"})
    is_free = not (stored.preset or stored.changes or (said and said.limits["preset"] == "child"))
    return patient.replaced(**own, age=_screened_as(folder) if is_free else stored.preset)


def _agrees(stored: _Format1, said: Settings) -> bool:
    return (
        (stored.label, list(stored.off)) == (said.label, said.off)
        and stored.preset in (None, said.limits["preset"])
        and all(said.limits.get(name) == value for name, value in stored.changes.items())
    )


def _last_settings(run: Run) -> Settings | None:
    with contextlib.suppress(OSError, CardiopiError, IndexError):
        return list(run.settings())[-1]
    return None


def _screened_as(folder: Path) -> Age | None:
    with contextlib.suppress(OSError, ValueError):
        return Listen.model_validate_json(
            max(folder.glob(f"{VISIT_FOLDER}/*.json")).read_bytes()
        ).age
    return None
