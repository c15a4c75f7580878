"""Reads one sensor for ever, and reopens it with back-off whenever it fails."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace

from drivers.sensors.health import RATE_WINDOW_S, Health
from drivers.sensors.sensor import TOO_BUSY, Batch, Opener, SensorError
from dsp.signals import Block

FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 4.0  # A sensor that has been plugged in again is found within this.
STEADY_S = 10.0  # After working this long, a failure counts as a first one.
PROBATION_S = RATE_WINDOW_S + 0.5  # Long enough to have passed every check.


@dataclass(frozen=True)
class Opened:
    rate_hz: float
    delay_s: float


@dataclass(frozen=True)
class Failed:
    cause: str


News = Opened | Batch | Failed


def read_for_ever(
    opener: Opener,
    monotonic: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[News]:
    retry_s = FIRST_RETRY_S
    relapses = 0  # Times in a row that it opened well and failed soon after.
    while True:
        opened_s = None
        try:
            with ExitStack() as resources:
                sensor = opener(resources)
                opened_s = monotonic()
                health = Health(sensor, opened_s)
                # Or the alarm would clear and return each time that it is reopened.
                trusted_s = opened_s + (PROBATION_S if relapses > 1 else 0.0)
                yield Opened(sensor.rate_hz, sensor.delay_s)
                while True:
                    batch = sensor.read()
                    health.check(batch, now_s := monotonic())
                    if health.is_starved:
                        yield Failed(TOO_BUSY)
                        # Or each stray sample would clear the fault.
                        lost = Block.missing(len(batch.block))
                        batch = replace(batch, block=lost, impedance=lost[: len(batch.impedance)])
                    if len(batch.block) and now_s >= trusted_s:
                        yield batch
        except (SensorError, OSError) as error:
            yield Failed(explain(error))
        if opened_s is not None and monotonic() - opened_s > STEADY_S:
            retry_s, relapses = FIRST_RETRY_S, 0
        elif opened_s is not None:
            relapses += 1
        sleep(retry_s)
        retry_s = min(2 * retry_s, LONGEST_RETRY_S)


def explain(error: SensorError | OSError) -> str:
    if isinstance(error, SensorError):
        return str(error)
    return f"the system reports: {error.strerror or error}; check the sensor's connection"
