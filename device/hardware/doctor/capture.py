"""Takes a few seconds from a sensor, with its driver but without the monitor."""

import gc
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from drivers.sensors.health import Health
from drivers.sensors.sample_clock import SampleClock
from drivers.sensors.sensor import Opener, SensorError
from drivers.sensors.source import ECG_PRIORITY, claim_priority
from dsp.signals import Block, Flag


@dataclass(frozen=True)
class Capture:
    description: str
    block: Block
    nominal_hz: float
    measured_hz: float
    lost_fraction: float
    loss_cause: str


def capture(opener: Opener, duration_s: float) -> Capture:
    """Raise SensorError or OSError for whatever would make the monitor raise sensor_fault."""
    gc.freeze()  # A full collection outlasts several samples.
    with ThreadPoolExecutor(1) as thread:  # So that only the capture is real-time.
        return thread.submit(_capture, opener, duration_s).result()


def _capture(opener: Opener, duration_s: float) -> Capture:
    claim_priority(ECG_PRIORITY)
    with ExitStack() as resources:
        sensor = opener(resources)
        start_s = time.monotonic()
        health, clock = Health(sensor, start_s), SampleClock(sensor.rate_hz)
        blocks: list[Block] = []
        count = 0
        while time.monotonic() < start_s + duration_s:
            batch = sensor.read()
            health.check(batch, time.monotonic())
            if not len(batch.block):
                continue
            block = batch.block
            if batch.after_gap and blocks:
                gap = round(clock.index_at(batch.seen_s)) + 1 - count - len(block)
                block = Block.join(Block.missing(max(0, gap)), block)
                clock.restart()
            blocks.append(block)
            count += len(block)
            clock.add(count - 1, batch.seen_s)
        if not blocks or health.is_starved:
            raise SensorError(sensor.explain_loss())
        whole = Block.join(*blocks)
        lost = float(np.mean(whole.flags == Flag.LOST))
        return Capture(
            sensor.describe(), whole, sensor.rate_hz, clock.rate_hz, lost, sensor.explain_loss()
        )
