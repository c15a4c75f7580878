"""What a chip's driver needs of the computer. An emulator's bench stands in for all of it."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from drivers.sensors.gpio import FallingEdges, Inputs, Output
from drivers.sensors.loop import start_loop
from drivers.sensors.loop.job import Job, Loop
from drivers.sensors.sensor import Time
from drivers.sensors.spi import Spi


@dataclass(frozen=True)
class Host:
    time: Time = time
    spi: Callable[..., Spi] = Spi
    output: Callable[..., Output] = Output
    inputs: Callable[..., Inputs] = Inputs
    falling_edges: Callable[..., FallingEdges] = FallingEdges
    start_loop: Callable[[ExitStack, Job], Loop] = start_loop


THIS_COMPUTER = Host()
