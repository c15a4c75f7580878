"""The [screening] table of the configuration."""

import pkgutil
from collections.abc import Collection

from pydantic import Field, field_validator

from device.commands import Spot
from device.section import Section
from models import methods
from models.method import Age
from models.screening.own import own_names
from models.screening.signal_schedule import DEFAULT_INTERVAL_S, WINDOW_S

METHOD_NAMES = tuple(module.name for module in pkgutil.iter_modules(methods.__path__))


def method_names() -> tuple[str, ...]:
    """With the user's own."""
    return *METHOD_NAMES, *own_names()


class ScreeningSettings(Section):
    interval_s: float = Field(
        default=DEFAULT_INTERVAL_S,
        ge=WINDOW_S,  # Windows never overlap.
        le=86_400,
        description="Between screenings of the heart sounds.",
    )
    research_interval_s: float = Field(
        default=300.0,
        ge=0,
        le=86_400,
        description="Between a monitor's runs of the methods that are not validated.",
    )
    show_research: bool = Field(default=False, description="Print their findings for people too.")
    spot: Spot | None = Field(default=None, description="Where the stethoscope is held.")
    age: Age | None = Field(default=None, description="Stands in for limits.preset.")
    methods: tuple[str, ...] = Field(
        default_factory=method_names, description="The methods that run."
    )
    alerts: dict[str, bool] = Field(
        default={}, description="Per method, whether it may raise `screening`, whatever its card."
    )

    @field_validator("methods", "alerts")
    @classmethod
    def _names_a_method(cls, names: Collection[str]) -> Collection[str]:
        if unknown := sorted(set(names) - set(known := method_names())):
            raise ValueError(f"no method {unknown[0]!r}; there are {', '.join(known)}")
        return names
