"""The [recorder] table of the configuration file."""

from typing import Literal

from pydantic import Field

from device.section import Section


class RecorderSettings(Section):
    enabled: bool = True
    # A stethoscope also hears speech, so by default only what a person asks to screen is kept.
    sound: bool | Literal["listens"] = "listens"
    max_size_mb: float = Field(default=2000, ge=1)
