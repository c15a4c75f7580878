"""Runs the monitor itself for some seconds, with nothing stored or sent, and keeps its signals."""

import logging
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from device.config import Config
from device.hardware.sensors import sensors_for
from device.mqtt.settings import MqttSettings
from device.running.session import Plan, Session
from device.sink import Sink
from drivers.ring import Ring
from drivers.sensors.status import Bulletin, Status
from dsp.signals import NO_SAMPLES, Block, Flag
from dsp.tick import Tick

FASTEST_CHIP_HZ = 600
STOPPED = "the process that reads it has stopped; run cardiopi run to see why"


@dataclass(frozen=True)
class Heard:
    """One signal at the monitor's rate, from when its sensor had opened."""

    status: Status
    block: Block

    @property
    def fault(self) -> str:
        """Whatever would make the monitor raise sensor_fault."""
        if not self.status.fault and Flag.FAULT in self.block.flags:
            return STOPPED
        silence = self.status.loss_cause or "it does not open in time"
        return self.status.fault or ("" if len(self.block) else silence)

    @property
    def lost_share(self) -> float:
        return float(np.mean(self.block.flags == Flag.LOST))


@dataclass(frozen=True)
class Capture:
    ecg: Heard
    sound: Heard
    impedance: Block
    unaligned_ecg: Block  # At the chip's own rate. Resampling would put ripples on a clipped top.


def capture(config: Config, duration_s: float, test_signal: bool = False) -> Capture:
    config = config.model_copy(update={"mqtt": MqttSettings(), "state_dir": None})
    unaligned = Ring(FASTEST_CHIP_HZ, round(FASTEST_CHIP_HZ * duration_s))
    sensors = replace(sensors_for(config, test_signal), unaligned_ecg=unaligned)
    listener = _Listener(sensors.ecg_bulletin, sensors.microphone_bulletin)
    enabled = (config.ecg.enabled, config.microphone.enabled)

    def is_done() -> bool:
        faults = (s.fault for s, is_on in zip(listener.statuses, enabled, strict=True) if is_on)
        return listener.t >= duration_s or all(faults)

    with ExitStack() as resources:
        logging.disable(logging.ERROR)  # The checks say it all, once.
        resources.callback(logging.disable, logging.NOTSET)
        Session(Plan(config, "doctor", sensors, lambda _: [listener]), None, resources).run(is_done)
    ticks, (ecg, sound) = listener.ticks, listener.statuses
    return Capture(
        Heard(ecg, _once_open([tick.raw_ecg for tick in ticks])),
        Heard(sound, _once_open([tick.raw_pcg for tick in ticks])),
        _once_open([tick.resp for tick in ticks if tick.resp]),
        unaligned.read(unaligned.unread),
    )


class _Listener(Sink):
    def __init__(self, *bulletins: Bulletin) -> None:
        self.t = 0.0
        self.ticks: list[Tick] = []
        self.statuses = [Status() for _ in bulletins]
        self._bulletins = bulletins

    def on_tick(self, tick: Tick) -> None:
        self.t = tick.t
        self.ticks.append(tick)
        for index, bulletin in enumerate(self._bulletins):
            self.statuses[index] = bulletin.read() or self.statuses[index]


def _once_open(blocks: list[Block]) -> Block:
    whole = Block.join(NO_SAMPLES, *blocks)
    delivered = np.flatnonzero(whole.flags != Flag.LOST)
    return whole[delivered[0] :] if len(delivered) else NO_SAMPLES
