"""The manual's picture agrees with the drivers' defaults and the example configuration."""

import re

from device.hardware.settings import I2S_PINS, SPI_PINS, EcgSettings
from tests.support.command import ROOT

# The header, from pin 1 to pin 40: GPIO numbers, the two supplies, and ground.
HEADER = (
    "3V3 5V 2 5V 3 GND 4 14 GND 15 17 18 27 GND 22 23 3V3 24 10 GND "
    "9 25 11 8 GND 7 0 1 5 GND 6 12 13 GND 19 16 26 20 GND 21"
)


def test_each_wire_of_the_picture_goes_to_the_pin_that_is_used_for_it():
    wires = re.findall(
        r'data-pin="(\d+)" data-to="([^"]+)"', (ROOT / "docs/wiring.svg").read_text()
    )
    example = (ROOT / "deploy/cardiopi.toml").read_text()
    ecg = EcgSettings()
    spi, i2s = ({job: pin for pin, job in bus.items()} for bus in (SPI_PINS[ecg.spi_bus], I2S_PINS))
    alarm = dict(re.findall(r"(buzzer|led|button)_pin = (\d+)", example))
    expected = {
        "ADS1292R DRDY": ecg.data_ready_pin,
        "ADS1292R PWDN/RESET": ecg.reset_pin,
        "ADS1292R MOSI": spi["MOSI"],
        "ADS1292R MISO": spi["MISO"],
        "ADS1292R SCK": spi["SCLK"],
        "ADS1292R CS": spi[f"CE{ecg.spi_chip_select}"],
        "INMP441 SCK": i2s["clock"],
        "INMP441 WS": i2s["word select"],
        "INMP441 SD": i2s["data in"],
        "buzzer": alarm["buzzer"],
        "LED": alarm["led"],
        "button": alarm["button"],
        **dict.fromkeys(("ADS1292R VCC", "INMP441 VDD"), "3V3"),
        **dict.fromkeys(("ADS1292R GND", "INMP441 GND", "alarm ground"), "GND"),
    }
    drawn = {end: HEADER.split()[int(pin) - 1] for pin, end in wires}
    assert drawn == {end: str(pin) for end, pin in expected.items()}
