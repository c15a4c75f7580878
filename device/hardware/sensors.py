"""Chooses the drivers that a configuration asks for."""

from functools import partial
from importlib.util import find_spec

from device.hardware.settings import Wiring
from drivers.sensors.front_ends import Setup, driver_of
from drivers.sensors.host import THIS_COMPUTER, Host
from drivers.sensors.microphone import Microphone
from drivers.sensors.sensor import Opener
from drivers.sensors.sound_system import SoundSystem
from drivers.sensors.source import Sensors
from drivers.sensors.spi import SpiPort
from dsp.errors import CardiopiError, InputError

INSTALL_LIBRARIES = "run deploy/install.sh, or pip install '.[pi]' in cardiopi's folder"


def sensors_for(wiring: Wiring, test_signal: bool = False) -> Sensors:
    if not wiring.ecg.enabled and not wiring.microphone.enabled:
        raise InputError("ecg.enabled and microphone.enabled are both false: nothing to monitor")
    if missing := missing_libraries(wiring):
        raise CardiopiError(f"{', '.join(missing)} must be installed; {INSTALL_LIBRARIES}")
    return Sensors(
        ecg_opener(wiring, test_signal) if wiring.ecg.enabled else None,
        microphone_opener(wiring) if wiring.microphone.enabled else None,
        has_impedance=wiring.ecg.enabled and wiring.ecg.respiration,
    )


def missing_libraries(wiring: Wiring) -> list[str]:
    has_local_alarm = any(pin is not None for _, pin in wiring.local_alarm)
    needs = {
        "spidev": wiring.ecg.enabled,
        "gpiod": has_local_alarm or wiring.ecg.pins(),
        "pyaudio": wiring.microphone.enabled,
    }
    return [name for name, is_needed in needs.items() if is_needed and not find_spec(name)]


def ecg_opener(wiring: Wiring, test_signal: bool = False, host: Host = THIS_COMPUTER) -> Opener:
    ecg = wiring.ecg
    setup = Setup(
        port=SpiPort(ecg.spi_bus, ecg.spi_chip_select),
        chip_label=wiring.gpio.chip_label,
        test_signal=test_signal,
        host=host,
        **ecg.model_dump(exclude={"enabled", "front_end", "spi_bus", "spi_chip_select"}),
    )
    return lambda resources: driver_of(ecg.front_end).open(resources, setup)


def microphone_opener(wiring: Wiring) -> Opener:
    channel = {"auto": None, "left": 0, "right": 1}[wiring.microphone.channel]
    return partial(
        Microphone, sound_system=SoundSystem(), name=wiring.microphone.name, channel=channel
    )
