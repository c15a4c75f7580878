"""A chip's driver straight on its emulator, in a time of their own that costs no waiting."""

import importlib
import time
from contextlib import ExitStack
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

from device.config import load_config
from device.hardware.sensors import ecg_opener
from drivers.sensors.alignment import Aligner
from dsp.signals import ECG_RATE_HZ, NO_SAMPLES, Block
from tests.support.recordings import ArrayRecording


class Delivered(ArrayRecording):
    """With the driver's flags."""

    def __init__(self, block):
        super().__init__(block.samples)
        self._block = block

    def chunks(self):
        return (replace(chunk, ecg=self._block) for chunk in super().chunks())


class _Bench:
    """Stands for the clock, the SPI device and every GPIO line."""

    def __init__(self, chip):
        self._chip, self._edges, self.now_s = chip, 0, 0.0

    def sleep(self, duration_s):
        self.now_s += duration_s + 1e-6

    def spi(self, _resources, _port, mode, speed_hz, hold_us=0):
        def transfer(sent):
            return list(self._chip.transfer(sent, self.now_s, mode, speed_hz, hold_us))

        return SimpleNamespace(transfer=transfer)

    def output(self, *_):
        self.set(False)
        return self

    def set(self, high):
        self._chip.drive(27, high, self.now_s)

    def newest(self, timeout_s):
        edge_s = self._chip.next_edge_s
        self.sleep(max(0.0, min(timeout_s, edge_s - self.now_s)))
        if edge_s > self.now_s or not self._chip.pass_edge():
            return None
        self._edges += 1
        return SimpleNamespace(timestamp_ns=int(edge_s * 1e9), line_seqno=self._edges)

    def any_was_high(self):
        return bool(self.newest(0) or self._chip.level(27, self.now_s))


def ecg_through(front_end, ecg_mv, duration_s, **attributes):
    """What the ring would get of a signal at 2 kHz. `attributes` are set on the chip."""
    kind, clock_error, _ = importlib.import_module(f"tests.hil.emulation.{front_end}").ON_BOARD
    bench = _Bench(chip := kind(ecg_mv, clock_error))
    for name, value in attributes.items():
        setattr(chip, name, value)
    driver = importlib.import_module(f"drivers.sensors.front_ends.{front_end}")
    lines = {"Output": bench.output, "Inputs": lambda *_: bench, "FallingEdges": lambda *_: bench}
    lines = {name: opener for name, opener in lines.items() if name in vars(driver)}
    clock = {"monotonic": lambda: bench.now_s, "monotonic_ns": lambda: int(bench.now_s * 1e9)}
    with (
        patch.multiple(driver, Spi=bench.spi, **lines),
        patch.multiple(time, sleep=bench.sleep, **clock),
        patch("drivers.sensors.native.library", lambda: None),
        ExitStack() as resources,
    ):
        sensor = ecg_opener(load_config(None, {"ecg.front_end": front_end}))(resources)
        aligner, ecg = Aligner(sensor.rate_hz, ECG_RATE_HZ, sensor.delay_s), NO_SAMPLES
        while bench.now_s < duration_s:
            ecg = Block.join(ecg, aligner.push(sensor.read(), len(ecg)))
    assert chip.refusals == []
    return ecg
