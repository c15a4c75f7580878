"""A chip on the SPI bus, through spidev."""

import fcntl
from contextlib import ExitStack
from dataclasses import dataclass

from drivers.sensors.sensor import SensorError

CHECK_WIRING = "check 3.3 V, ground, SCLK, MOSI, MISO and chip select"


@dataclass(frozen=True)
class SpiPort:
    bus: int
    chip_select: int

    def __str__(self) -> str:
        return f"/dev/spidev{self.bus}.{self.chip_select}"


class Spi:
    def __init__(
        self, resources: ExitStack, port: SpiPort, mode: int, speed_hz: int, hold_us: int = 0
    ) -> None:
        """Chip select stays low for `hold_us` after the last bit of each transfer."""
        import spidev

        self.speed_hz, self.hold_us = speed_hz, hold_us
        self._device = spidev.SpiDev()
        resources.callback(self._device.close)
        try:
            self._device.open(port.bus, port.chip_select)
            # The kernel lets a second program in, and that would reset the chip under the first.
            fcntl.flock(self._device.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except FileNotFoundError:
            raise SensorError(
                f"{port} does not exist; enable SPI with dtparam=spi=on in "
                "/boot/firmware/config.txt, and reboot"
            ) from None
        except PermissionError:
            raise SensorError(f"{port} may not be opened; add this user to the spi group") from None
        except BlockingIOError:
            raise SensorError(
                f"{port} is in use; stop the other monitor (systemctl stop cardiopi)"
            ) from None
        self._device.mode = mode

    def transfer(self, sent: bytes) -> list[int]:
        return self._device.xfer2(list(sent), self.speed_hz, self.hold_us)

    def fileno(self) -> int:
        return self._device.fileno()


def wrong_identity(chip: str, port: SpiPort, found: int, expected: str) -> SensorError:
    if found in (0x00, 0xFF):  # Nothing drives the data line.
        return SensorError(f"no {chip} answers on {port} (ID {found:#04x}); {CHECK_WIRING}")
    return SensorError(
        f"the chip on {port} is no {chip} (ID {found:#04x}, expected {expected}); "
        "check ecg.front_end and the wiring"
    )


def check_read_back(chip: str, register: str, written: int, found: int) -> None:
    if found != written:
        raise SensorError(
            f"the {chip}'s register {register} reads {found:#04x} after writing {written:#04x}; "
            f"{CHECK_WIRING}"
        )


def garbled(chip: str) -> str:
    return f"the {chip} sends corrupt data; {CHECK_WIRING}, and keep those wires under 20 cm"
