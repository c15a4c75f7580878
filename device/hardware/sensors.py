"""Chooses the drivers that a configuration asks for."""

from functools import partial
from importlib.util import find_spec

from device.config import Config
from drivers.sensors.front_ends import Setup, driver_of
from drivers.sensors.microphone import Microphone
from drivers.sensors.sensor import Opener
from drivers.sensors.sound_system import SoundSystem
from drivers.sensors.source import Sensors
from drivers.sensors.spi import SpiPort
from dsp.errors import CardiopiError, InputError

INSTALL_LIBRARIES = "run deploy/install.sh, or pip install '.[pi]' in cardiopi's folder"


def sensors_for(config: Config, test_signal: bool = False) -> Sensors:
    if not config.ecg.enabled and not config.microphone.enabled:
        raise InputError("ecg.enabled and microphone.enabled are both false: nothing to monitor")
    if missing := missing_libraries(config):
        raise CardiopiError(f"{', '.join(missing)} must be installed; {INSTALL_LIBRARIES}")
    return Sensors(
        ecg_opener(config, test_signal) if config.ecg.enabled else None,
        microphone_opener(config) if config.microphone.enabled else None,
        has_impedance=config.ecg.enabled and config.ecg.respiration,
    )


def missing_libraries(config: Config) -> list[str]:
    has_local_alarm = any(pin is not None for _, pin in config.local_alarm)
    needs = {
        "spidev": config.ecg.enabled,
        "gpiod": has_local_alarm or config.ecg.pins(),
        "pyaudio": config.microphone.enabled,
    }
    return [name for name, is_needed in needs.items() if is_needed and not find_spec(name)]


def ecg_opener(config: Config, test_signal: bool = False) -> Opener:
    ecg = config.ecg
    setup = Setup(
        port=SpiPort(ecg.spi_bus, ecg.spi_chip_select),
        chip_label=config.gpio.chip_label,
        test_signal=test_signal,
        **ecg.model_dump(exclude={"enabled", "front_end", "spi_bus", "spi_chip_select"}),
    )
    return lambda resources: driver_of(ecg.front_end).open(resources, setup)


def microphone_opener(config: Config) -> Opener:
    channel = {"auto": None, "left": 0, "right": 1}[config.microphone.channel]
    return partial(
        Microphone, sound_system=SoundSystem(), name=config.microphone.name, channel=channel
    )
