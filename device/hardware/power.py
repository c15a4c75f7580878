"""What the kernel says of the power supply: the Pi's under-voltage flag, and any battery."""

import threading
from dataclasses import dataclass
from pathlib import Path

from device.sink import Sink, Worker

MONITORS, SUPPLIES = Path("/sys/class/hwmon"), Path("/sys/class/power_supply")
LOOK_EVERY_S = 1.0  # The flag stands for 2 s after a dip.
LOW_PERCENT = 20
HEALTHY = ("", "Good", "Unknown", "Warm", "Cool", "Calibration required")
UNDER_VOLTAGE = "The supply voltage is too low: change the battery or its cable"


@dataclass(frozen=True)
class Power:
    watched: list[str]  # What reports, in words.
    fault: str | None
    battery_percent: int | None = None  # Of the emptiest.


def read_power() -> Power:
    watched, faults, percents = [], [], []
    for battery in filter(_is_the_battery, _entries(SUPPLIES)):
        percent = _number(battery / "capacity")
        watched.append(f"battery {battery.name}" + ("" if percent is None else f" at {percent} %"))
        percents += [] if percent is None else [percent]
        level, health = _text(battery / "capacity_level"), _text(battery / "health")
        if health not in HEALTHY:
            faults.append(f"The battery reports a fault ({health.lower()}): change it")
        is_low = level in ("Low", "Critical") or (percent is not None and percent <= LOW_PERCENT)
        if is_low and _text(battery / "status") not in ("Charging", "Full"):
            faults.append("The battery is low: change it before the monitor stops")
    for monitor in _entries(MONITORS):
        if _text(monitor / "name") == "rpi_volt":
            watched.append("the under-voltage flag")
            if _number(monitor / "in0_lcrit_alarm"):
                faults.append(UNDER_VOLTAGE)
    return Power(watched, next(iter(faults), None), min(percents, default=None))


class PowerWatch(Sink):
    """Looks in a thread of its own, since a battery's gauge is read over a bus that can hang."""

    title = "watch on the power supply"

    def __init__(self) -> None:
        self.latest = Power([], None)
        self._closed = threading.Event()
        self._thread = Worker("power", self._watch)

    def check_running(self) -> None:
        self._thread.check_running()

    def restart(self) -> None:
        self._thread.restart()

    def close(self) -> None:
        self._closed.set()

    def _watch(self) -> None:
        while not self._closed.is_set():
            self.latest = read_power()
            self._closed.wait(LOOK_EVERY_S)


def _is_the_battery(supply: Path) -> bool:
    """A wireless mouse reports its battery here too, with the scope "Device"."""
    return (
        _text(supply / "type") in ("Battery", "UPS")
        and _text(supply / "scope") != "Device"
        and _text(supply / "present") != "0"
    )


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def _number(path: Path) -> int | None:
    return int(text) if (text := _text(path)).isdecimal() else None
