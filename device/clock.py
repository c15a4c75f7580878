"""Names the moment in UTC of a signal time. No decision depends on the wall clock."""

import ctypes
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from drivers.libc import libc

Clock = Callable[[float], str | None]

EARLIEST_TRUE_TIME_S = datetime(2025, 1, 1, tzinfo=UTC).timestamp()
TIMESYNC_FOLDER = Path("/run/systemd/timesync")
HARDWARE_CLOCK = Path("/sys/class/rtc/rtc0/since_epoch")
DEVICE_TREE = Path("/sys/firmware/devicetree")  # A board has one; a PC's firmware keeps the time.
LARGEST_DISAGREEMENT_S = 60
UNSYNCHRONISED_ERROR_US = 16_000_000

_has_been_synchronised = False


def clock_is_set() -> bool:
    """A Pi with no clock battery boots at the time it last saw, which looks true and is not."""
    global _has_been_synchronised
    if time.time() < EARLIEST_TRUE_TIME_S:
        return False
    if not DEVICE_TREE.is_dir() and not TIMESYNC_FOLDER.is_dir():
        return True
    if (TIMESYNC_FOLDER / "synchronized").exists():
        return True
    # Remembered, since the kernel forgets it after nine hours without a network.
    _has_been_synchronised = _has_been_synchronised or _kernel_is_synchronised()
    return _has_been_synchronised or _agrees_with_hardware_clock()


def _kernel_is_synchronised() -> bool:
    """As chrony or ntpd tell it. With its first field 0, adjtimex only reads."""
    fields = (ctypes.c_long * 64)()  # A struct timex, whose fourth field is the largest error.
    return libc().adjtimex(fields) >= 0 and fields[3] < UNSYNCHRONISED_ERROR_US


def _agrees_with_hardware_clock() -> bool:
    """A Pi 5 has one even with no battery, and one that is fitted may never have been read."""
    try:
        return abs(int(HARDWARE_CLOCK.read_text()) - time.time()) < LARGEST_DISAGREEMENT_S
    except (OSError, ValueError):
        return False


def wall_clock(start_monotonic_s: float) -> Clock:
    """For a signal that started at a monotonic time. It follows the wall clock when that jumps."""

    def clock(t: float) -> str | None:
        if not clock_is_set():
            return None
        epoch_s = time.time() - time.monotonic() + start_monotonic_s + t
        return iso_8601(datetime.fromtimestamp(epoch_s, UTC))

    return clock


def recorded_clock(start_time: datetime | None) -> Clock:
    """For a recording, which may say when it began."""
    try:
        start = start_time and start_time.astimezone(UTC)
    except (ValueError, OverflowError):  # A placeholder, such as the year 1.
        start = None
    return lambda t: iso_8601(start + timedelta(seconds=t)) if start else None


def iso_8601(moment: datetime) -> str:
    """A time with no zone is taken to be in this computer's."""
    return moment.astimezone(UTC).replace(tzinfo=None).isoformat(timespec="milliseconds") + "Z"
