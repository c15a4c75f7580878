"""The header's GPIO lines, through gpiod 2. A pin is named by its GPIO (BCM) number."""

import errno
import select
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import timedelta
from typing import Any, Protocol

from drivers.sensors.sensor import SensorError

MOST_CHIPS = 32


class Edge(Protocol):
    @property
    def timestamp_ns(self) -> int:
        """Taken by the kernel in the interrupt, on the monotonic clock."""
        ...

    @property
    def line_seqno(self) -> int:
        """Counts every edge, read or not, in 32 bits."""
        ...


class Output:
    def __init__(self, resources: ExitStack, chip_label: str, pin: int, high: bool = False) -> None:
        from gpiod.line import Direction, Value

        self._pin = pin
        self._levels = (Value.INACTIVE, Value.ACTIVE)
        self._request = _request(
            resources,
            chip_label,
            [pin],
            direction=Direction.OUTPUT,
            output_value=self._levels[high],
        )

    def set(self, high: bool) -> None:
        self._request.set_value(self._pin, self._levels[high])


class Inputs:
    """Lines that are pulled down."""

    def __init__(self, resources: ExitStack, chip_label: str, pins: Sequence[int]) -> None:
        from gpiod import line

        self._request = _request(
            resources,
            chip_label,
            pins,
            direction=line.Direction.INPUT,
            bias=line.Bias.PULL_DOWN,
            edge_detection=line.Edge.FALLING,
        )

    def any_was_high(self) -> bool:
        """Now, or at any moment since the last call."""
        is_high = any(level.value for level in self._request.get_values())
        has_fallen = self._request.wait_edge_events(0) and self._request.read_edge_events()
        return is_high or bool(has_fallen)


class FallingEdges:
    """A line that is pulled up, so that a loose wire gives no edges."""

    def __init__(
        self, resources: ExitStack, chip_label: str, pin: int, debounce_s: float = 0.0
    ) -> None:
        from gpiod import line

        self._request = _request(
            resources,
            chip_label,
            [pin],
            direction=line.Direction.INPUT,
            bias=line.Bias.PULL_UP,
            edge_detection=line.Edge.FALLING,
            debounce_period=timedelta(seconds=debounce_s),
        )
        self._poll = select.poll()
        self._poll.register(self._request.fd, select.POLLIN)

    def fileno(self) -> int:
        return self._request.fd

    def is_low(self) -> bool:
        return not self._request.get_values()[0].value

    def newest(self, timeout_s: float) -> Edge | None:
        """Wait for an edge, and pass over any older ones."""
        if not self._poll.poll(timeout_s * 1000):
            return None
        return self._request.read_edge_events()[-1]


def _request(resources: ExitStack, chip_label: str, pins: Sequence[int], **settings: Any) -> Any:
    import gpiod

    names = " and ".join(f"GPIO {pin}" for pin in pins)
    try:
        request = gpiod.request_lines(
            _find_chip(chip_label), {tuple(pins): gpiod.LineSettings(**settings)}, "cardiopi"
        )
    except PermissionError:
        raise SensorError(f"{names} may not be opened; add this user to the gpio group") from None
    except (OSError, ValueError) as error:
        if isinstance(error, OSError) and error.errno == errno.EBUSY:
            raise SensorError(
                f"{names} is in use; stop the other monitor (systemctl stop cardiopi), "
                "or see who has it with gpioinfo"
            ) from None
        raise SensorError(f"{names} cannot be opened ({error}); check the pin number") from None
    return resources.enter_context(request)


def _find_chip(label: str) -> str:
    import gpiod

    others = []
    for path in (f"/dev/gpiochip{number}" for number in range(MOST_CHIPS)):
        if gpiod.is_gpiochip_device(path):
            with gpiod.Chip(path) as chip:
                found = chip.get_info().label
            if found.startswith(label):
                return path
            others.append(found)
    raise SensorError(
        f"no GPIO chip's label starts with {label!r} (found: {', '.join(others) or 'none'}); "
        "on a board that is no Raspberry Pi, set gpio.chip_label"
    )
