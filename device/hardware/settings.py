"""The [ecg], [microphone], [local_alarm] and [gpio] tables. Pins go by GPIO (BCM) number."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from device.section import Section
from drivers.sensors import front_ends

Pin = Annotated[int, Field(ge=0, le=511, strict=True)]


class EcgSettings(Section):
    enabled: bool = True
    front_end: str = "ads1292r"
    spi_bus: int = Field(default=0, ge=0, le=99)
    spi_chip_select: int = Field(default=0, ge=0, le=9)
    data_ready_pin: Pin = Field(default=17, description="ADS1292R: DRDY.")
    reset_pin: Pin = Field(default=27, description="ADS1292R: PWDN/RESET.")
    channel: Literal[1, 2] = Field(default=2, description="ADS1292R: where the electrodes are.")
    lead_off_pins: tuple[Pin, Pin] = Field(default=(17, 27), description="AD8232: LO+ and LO-.")
    adc_input: int = Field(default=0, ge=0, le=7, description="AD8232: the MCP3008's input.")
    gain: float = Field(default=1100, ge=1, le=10_000, description="AD8232: of the whole board.")
    reference_v: float = Field(default=3.3, ge=0.25, le=5.5, description="AD8232: at VREF.")

    @field_validator("front_end")
    @classmethod
    def _names_a_driver(cls, name: str) -> str:
        if name not in front_ends.NAMES:
            raise ValueError(f"no front end {name!r}; there are {', '.join(front_ends.NAMES)}")
        return name

    def pins(self) -> list[tuple[str, int]]:
        """Each GPIO line that the front end takes, with the key that names it."""
        keys = front_ends.driver_of(self.front_end).pin_keys if self.enabled else ()
        return [(f"ecg.{key}", int(pin)) for key in keys for pin in np.ravel(getattr(self, key))]


class MicrophoneSettings(Section):
    enabled: bool = True
    name: str = Field(default="voicehat", min_length=1, description="Part of the device's name.")
    channel: Literal["auto", "left", "right"] = "auto"


class LocalAlarmSettings(Section):
    buzzer_pin: Pin | None = Field(default=None, description="An active buzzer; high sounds it.")
    led_pin: Pin | None = Field(default=None, description="High lights it.")
    button_pin: Pin | None = Field(default=None, description="Acknowledges; closes to ground.")


class GpioSettings(Section):
    # The header's chip is so labelled on every Pi, while its number differs by model and kernel.
    chip_label: str = Field(default="pinctrl-", description="The start of the GPIO chip's label.")


def check_pins_differ(ecg: EcgSettings, local_alarm: LocalAlarmSettings) -> None:
    uses = [(f"local_alarm.{key}", pin) for key, pin in local_alarm if pin is not None]
    users: dict[int, str] = {}
    for key, pin in uses + ecg.pins():
        if pin in users:
            raise ValueError(f"{users[pin]} and {key} are both GPIO {pin}")
        users[pin] = key
