import pytest

from device.config import load_config
from device.hardware import sensors
from dsp.errors import CardiopiError, InputError
from dsp.signals import Rates


@pytest.fixture
def installed(monkeypatch):
    names = {"spidev", "gpiod", "pyaudio"}
    monkeypatch.setattr(sensors, "find_spec", names.__contains__)
    return names


def sensors_with(settings):
    return sensors.sensors_for(load_config(None, settings))


def test_either_sensor_can_be_off_but_not_both(installed):
    assert sensors_with({"ecg.enabled": False}).rates == Rates(None, 2000)
    assert sensors_with({"microphone.enabled": False}).rates == Rates(250, None)
    with pytest.raises(InputError, match="nothing to monitor"):
        sensors_with({"ecg.enabled": False, "microphone.enabled": False})


def test_only_a_library_that_is_needed_is_missed(installed):
    installed.remove("gpiod")
    assert sensors_with({"ecg.front_end": "max30003"}).live
    with pytest.raises(CardiopiError, match="gpiod must be installed"):
        sensors_with({"ecg.front_end": "max30003", "local_alarm.led_pin": 24})


def test_a_pin_with_two_uses_is_refused_by_name():
    with pytest.raises(InputError, match=r"buzzer_pin and ecg\.data_ready_pin are both GPIO 17"):
        load_config(None, {"local_alarm.buzzer_pin": 17})
    config = load_config(None, {"local_alarm.buzzer_pin": 17, "ecg.front_end": "max30003"})
    assert config.local_alarm.buzzer_pin == 17


def test_an_unknown_front_end_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="no front end 'ads1293'; there are ad8232, ads1292r"):
        load_config(None, {"ecg.front_end": "ads1293"})


@pytest.mark.parametrize(
    "key", ["local_alarm.buzzer_pin", "local_alarm.button_pin", "ecg.reset_pin"]
)
@pytest.mark.parametrize(
    ("pin", "bus"), [(n, "SPI") for n in range(7, 12)] + [(n, "I2S") for n in (16, 18, 19, 20, 21)]
)
def test_a_pin_that_a_bus_needs_is_refused_until_that_sensor_is_off(key, pin, bus):
    with pytest.raises(InputError, match=f"{key} and .*{bus}.* are both GPIO {pin}$"):
        load_config(None, {key: pin})
    load_config(None, {key: pin, {"SPI": "ecg.enabled", "I2S": "microphone.enabled"}[bus]: False})


def test_the_second_spi_bus_shares_its_pins_with_i2s():
    with pytest.raises(InputError, match=r"SPI 1 .* I2S .* both GPIO 18"):
        load_config(None, {"ecg.spi_bus": 1})
    usb = {"ecg.spi_bus": 1, "microphone.name": "USB", "local_alarm.led_pin": 8}
    load_config(None, usb)
    with pytest.raises(InputError, match=r"data_ready_pin and .*CE1.* both GPIO 17"):
        load_config(None, usb | {"ecg.spi_chip_select": 1})


def test_another_boards_buses_are_not_taken_for_a_pis():
    config = load_config(None, {"gpio.chip_label": "gpio-rockchip", "local_alarm.led_pin": 8})
    assert config.local_alarm.led_pin == 8


def test_breathing_is_off_until_asked_for_and_needs_its_chip_and_channel(installed):
    assert sensors_with({}).rates.resp_hz is None
    assert sensors_with({"ecg.respiration": True}).rates.resp_hz == 20
    with pytest.raises(InputError, match="the max30003 measures no impedance"):
        sensors_with({"ecg.respiration": True, "ecg.front_end": "max30003"})
    with pytest.raises(InputError, match="needs channel = 2"):
        sensors_with({"ecg.respiration": True, "ecg.channel": 1})
