"""The [ecg], [microphone], [local_alarm] and [gpio] tables. Pins go by GPIO (BCM) number."""

from typing import Annotated, Literal, Protocol, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from device.section import Section
from drivers.sensors import front_ends
from drivers.sensors.microphone import I2S_NAME

Pin = Annotated[int, Field(ge=0, le=511, strict=True)]

# What a Pi's buses take. The kernel would hand any of these over, and the bus would then be dead
# until the next boot. dtparam=spi=on takes both chip selects of SPI 0.
SPI_PINS = {
    0: {7: "CE1", 8: "CE0", 9: "MISO", 10: "MOSI", 11: "SCLK"},
    1: {18: "CE0", 19: "MISO", 20: "MOSI", 21: "SCLK"},
}
SPI_1_FURTHER_SELECTS = ((17, "CE1"), (16, "CE2"))
I2S_PINS = {16: "amplifier switch", 18: "clock", 19: "word select", 20: "data in", 21: "data out"}


class EcgSettings(Section):
    enabled: bool = True
    front_end: str = "ads1292r"
    spi_bus: int = Field(default=0, ge=0, le=99)
    spi_chip_select: int = Field(default=0, ge=0, le=9)
    data_ready_pin: Pin = Field(default=17, description="ADS1292R: DRDY.")
    reset_pin: Pin = Field(default=27, description="ADS1292R: PWDN/RESET.")
    channel: Literal[1, 2] = Field(default=2, description="ADS1292R: where the electrodes are.")
    respiration: bool = Field(
        default=False, description="ADS1292R: drives 30 µA through the chest."
    )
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

    @model_validator(mode="after")
    def _can_measure_breathing(self) -> Self:
        if self.respiration and not front_ends.driver_of(self.front_end).has_impedance:
            raise ValueError(f"respiration is on, but the {self.front_end} measures no impedance")
        if self.respiration and self.channel != 2:
            raise ValueError("respiration takes channel 1, so the ECG needs channel = 2")
        return self

    def bus_pins(self) -> list[tuple[str, int]]:
        pins = dict(SPI_PINS.get(self.spi_bus, {})) if self.enabled else {}
        if pins and self.spi_bus == 1:
            pins.update(SPI_1_FURTHER_SELECTS[: self.spi_chip_select])
        return [(f"the ECG's SPI {self.spi_bus} ({job})", pin) for pin, job in pins.items()]

    def pins(self) -> list[tuple[str, int]]:
        """Each GPIO line that the front end takes, with the key that names it."""
        keys = front_ends.driver_of(self.front_end).pin_keys if self.enabled else ()
        return [(f"ecg.{key}", int(pin)) for key in keys for pin in np.ravel(getattr(self, key))]


class MicrophoneSettings(Section):
    enabled: bool = True
    name: str = Field(default="voicehat", min_length=1, description="Part of the device's name.")
    channel: Literal["auto", "left", "right"] = "auto"

    def bus_pins(self) -> list[tuple[str, int]]:
        pins = I2S_PINS if self.enabled and I2S_NAME.search(self.name) else {}
        return [(f"the microphone's I2S ({job})", pin) for pin, job in pins.items()]


class LocalAlarmSettings(Section):
    buzzer_pin: Pin | None = Field(default=None, description="An active buzzer; high sounds it.")
    led_pin: Pin | None = Field(default=None, description="High lights it.")
    button_pin: Pin | None = Field(default=None, description="Acknowledges; closes to ground.")


class GpioSettings(Section):
    # The header's chip is so labelled on every Pi, while its number differs by model and kernel.
    chip_label: str = Field(default="pinctrl-", description="The start of the GPIO chip's label.")


def check_pins_differ(
    ecg: EcgSettings,
    microphone: MicrophoneSettings,
    local_alarm: LocalAlarmSettings,
    gpio: GpioSettings,
) -> None:
    uses = [(f"local_alarm.{key}", pin) for key, pin in local_alarm if pin is not None]
    uses += ecg.pins()
    if gpio.chip_label.startswith("pinctrl"):  # Another board has its buses elsewhere.
        uses += ecg.bus_pins() + microphone.bus_pins()
    users: dict[int, str] = {}
    for key, pin in uses:
        if pin in users:
            raise ValueError(f"{users[pin]} and {key} are both GPIO {pin}")
        users[pin] = key


class Wiring(Protocol):
    """The tables of a configuration that say what is connected."""

    @property
    def ecg(self) -> EcgSettings: ...

    @property
    def microphone(self) -> MicrophoneSettings: ...

    @property
    def local_alarm(self) -> LocalAlarmSettings: ...

    @property
    def gpio(self) -> GpioSettings: ...
