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
