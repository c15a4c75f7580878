"""Trained artefacts, and the card beside each that says what it is and how well it does."""

import contextlib
import hashlib
import os
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from dsp.errors import CardiopiError

SHIPPED_FOLDER = Path(__file__).parents[1] / "trained"
OVERRIDE_VARIABLE = "CARDIOPI_MODELS"  # A folder whose models stand in for the shipped ones.
LEAST_AUC_FOR_ALERTS = 0.85
LEAST_HEALTHY_CLEARED = 0.9


class ModelError(CardiopiError):
    """A trained model is missing or damaged."""


class Figure(BaseModel):
    """One measured result."""

    name: str
    protocol: str  # The data, how they were split, and what n counts.
    value: float
    n: int
    interval_95: tuple[float, float] | None = None
    baseline: float | None = None
    baseline_name: str | None = None
    published: float | None = None


class Card(BaseModel):
    format: Literal[1] = 1
    name: str
    purpose: str
    inputs: str
    training_data: str  # With its credit.
    patient_wise_auc: float | None
    figures: list[Figure]
    limits: list[str]
    parameters: dict[str, Any] = {}  # Fitted values that are no arrays, such as thresholds.
    sha256: dict[str, str] = {}  # Of each artefact, by file name.

    @property
    def separates_well(self) -> bool:
        return (self.patient_wise_auc or 0) >= LEAST_AUC_FOR_ALERTS

    @property
    def validated(self) -> bool:
        """Whether a screen may refer. One that was never tried on the healthy may not."""
        cleared = self.parameters.get("healthy_cleared", 0)
        return self.separates_well and cleared >= LEAST_HEALTHY_CLEARED


def load_card(name: str) -> Card:
    path = _folder_of(name) / f"{name}.json"
    try:
        return Card.model_validate_json(path.read_bytes())
    except OSError as error:
        raise ModelError(f"cannot read the model card {path}: {error.strerror}") from error
    except ValidationError as error:
        raise ModelError(f"{path} is not a model card of format 1; reinstall cardiopi") from error


def read_artefact(name: str, file_name: str) -> bytes:
    """Return a file of the model `name`, checked against its card."""
    path = _folder_of(name) / file_name
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ModelError(f"cannot read the model {path}: {error.strerror}") from error
    if hashlib.sha256(content).hexdigest() != load_card(name).sha256.get(file_name):
        raise ModelError(f"{path} does not match the checksum on its card; reinstall cardiopi")
    return content


def versions() -> dict[str, str]:
    """Of each model in use that can be read. A card names its artefacts by their checksums."""
    found = {}
    for name in sorted(card.stem for card in SHIPPED_FOLDER.glob("*.json")):
        with contextlib.suppress(OSError):
            content = (_folder_of(name) / f"{name}.json").read_bytes()
            found[name] = hashlib.sha256(content).hexdigest()[:8]
    return found


def save_model(card: Card, artefacts: dict[str, bytes], folder: Path = SHIPPED_FOLDER) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for file_name, content in artefacts.items():
        (folder / file_name).write_bytes(content)
    sha256 = {name: hashlib.sha256(content).hexdigest() for name, content in artefacts.items()}
    text = card.model_copy(update={"sha256": sha256}).model_dump_json(indent=1)
    (folder / f"{card.name}.json").write_text(text + "\n", encoding="utf-8")


def _folder_of(name: str) -> Path:
    override = os.environ.get(OVERRIDE_VARIABLE)
    if override and (Path(override) / f"{name}.json").exists():
        return Path(override)
    return SHIPPED_FOLDER
