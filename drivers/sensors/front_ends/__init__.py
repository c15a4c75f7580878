"""One module per ECG chip. Its name is the value of `ecg.front_end`, and it defines `DRIVER`."""

import importlib
import pkgutil
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from drivers.sensors.host import THIS_COMPUTER, Host
from drivers.sensors.loop.job import Loop
from drivers.sensors.sensor import TOO_BUSY, Sensor
from drivers.sensors.spi import SpiPort

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__))


@dataclass(frozen=True)
class Setup:
    """How the board is wired. A chip takes what concerns it; docs/hardware.md explains each."""

    port: SpiPort
    chip_label: str
    data_ready_pin: int
    reset_pin: int
    channel: int
    lead_off_pins: tuple[int, int]
    adc_input: int
    gain: float
    reference_v: float
    test_signal: bool  # Instead of the electrodes.
    respiration: bool = False
    host: Host = THIS_COMPUTER


class FrontEnd:
    """What the drivers of all chips have."""

    loop: Loop
    impedance_trouble = ""  # Why the impedance is flagged FAULT.
    _trouble = TOO_BUSY

    def explain_loss(self) -> str:
        return self._trouble


@dataclass(frozen=True)
class Driver:
    open: Callable[[ExitStack, Setup], Sensor]
    pin_keys: tuple[str, ...] = ()  # The fields of `Setup` that name the GPIO lines it takes.
    test_step_mv: float | None = None  # The height of the edges of its built-in square wave.
    has_impedance: bool = False


def driver_of(name: str) -> Driver:
    return importlib.import_module(f"{__name__}.{name}").DRIVER
