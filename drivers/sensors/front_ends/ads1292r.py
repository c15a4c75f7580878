"""Texas Instruments' ADS1292R and ADS1292: 24 bits, and room for one sample only."""

import time
from contextlib import ExitStack

import numpy as np

from drivers.sensors.front_ends import Driver, Setup
from drivers.sensors.gpio import FallingEdges, Output
from drivers.sensors.sensor import BATCH_S, NO_BATCH, TOO_BUSY, Batch
from drivers.sensors.spi import Spi, check_read_back, garbled, wrong_identity
from dsp.signals import Block, Flag

CHIP = "ADS1292R"
NAMES = {0x73: "ADS1292R", 0x53: "ADS1292"}
RESET, START, RDATAC, SDATAC, RREG, WREG = 0x06, 0x08, 0x10, 0x11, 0x20, 0x40
REGISTERS = (
    "ID", "CONFIG1", "CONFIG2", "LOFF", "CH1SET", "CH2SET", "RLD_SENS", "LOFF_SENS", "LOFF_STAT",
    "RESP1", "RESP2",
)  # fmt: skip

RATE_HZ = 250
SPEED_HZ = 1_000_000  # A byte must last the four chip clocks in which a command is decoded.
HOLD_US = 10  # Four chip clocks again, before chip select rises.
RESET_S = 0.02
REFERENCE_SETTLING_S = 0.1
FULL_SCALE = 2**23 - 1
MV_PER_CODE = 2420 / 6 / FULL_SCALE  # The 2.42 V reference, at a gain of 6.
# A frame read later than this may be mixed with the next, if the chip's clock is 3 % fast.
FRESH_NS = int(0.97e9 / RATE_HZ)
NO_FRAME = bytes(9)
STATUS_FIXED_MASK, STATUS_FIXED = 0xF01FFF, 0xC00000
LEAD_OFF_SHIFT = 15
_BYTE_WEIGHTS = np.array([1 << 16, 1 << 8, 1])


class Ads1292r:
    rate_hz = RATE_HZ
    delay_s = 1.5 / RATE_HZ  # Its third-order sinc filter spans three periods.

    def __init__(self, resources: ExitStack, setup: Setup) -> None:
        self._port, self._channel = setup.port, setup.channel
        self._data_ready_pin = setup.data_ready_pin
        self._inputs = 0b11 << 2 * (setup.channel - 1)  # This channel's bits, in three registers.
        self._sensed = 0 if setup.test_signal else self._inputs
        self._spi = Spi(resources, setup.port, mode=1, speed_hz=SPEED_HZ, hold_us=HOLD_US)
        self._reset(Output(resources, setup.chip_label, setup.reset_pin))
        identity = self._read_register("ID")
        if identity not in NAMES:
            raise wrong_identity(CHIP, setup.port, identity, "0x73 or 0x53")
        self._name = NAMES[identity]
        self._configure(setup.test_signal)
        time.sleep(REFERENCE_SETTLING_S)
        self._data_ready = FallingEdges(resources, setup.chip_label, setup.data_ready_pin)
        self._command(START)
        self._command(RDATAC)
        self._edges = 0
        self._seen = self._late = self._corrupt = 0  # In the last batch.

    def read(self) -> Batch:
        frames = bytearray()
        late = edge_ns = 0
        full = round(BATCH_S * RATE_HZ) * len(NO_FRAME)
        while len(frames) < full and (edge := self._data_ready.newest(BATCH_S)):
            frame = self._spi.transfer(NO_FRAME)
            edge_ns = edge.timestamp_ns
            is_stale = time.monotonic_ns() - edge_ns > FRESH_NS
            missed = (edge.line_seqno - self._edges - 1) % 2**32 + is_stale
            self._edges = edge.line_seqno
            if missed:
                frames += NO_FRAME * missed
                late += missed
            if not is_stale:
                frames.extend(frame)
        self._seen, self._late = len(frames) // len(NO_FRAME), late
        return Batch(self._decode(frames), edge_ns / 1e9) if frames else NO_BATCH

    def describe(self) -> str:
        return f"{self._name} on {self._port}, channel {self._channel}"

    def explain_loss(self) -> str:
        if not self._seen:
            return (
                f"the {CHIP}'s data-ready signal does not come; check that DRDY goes to "
                f"GPIO {self._data_ready_pin}, START to ground, and that the chip has power"
            )
        return garbled(CHIP) if self._corrupt > self._late else TOO_BUSY

    def _reset(self, reset_line: Output) -> None:
        """By pin, which also frees a chip that has hung, and by command in case it is not wired."""
        reset_line.set(True)
        time.sleep(RESET_S)
        self._command(SDATAC)
        self._command(RESET)
        time.sleep(RESET_S)
        self._command(SDATAC)  # It wakes streaming, and deaf to register commands.

    def _configure(self, test_signal: bool) -> None:
        unused = 3 - self._channel
        values = {
            "CONFIG1": 0x01,  # 250 samples a second.
            # The reference, with the 1 Hz square wave or the lead-off comparators.
            "CONFIG2": 0xA3 if test_signal else 0xE0,
            "LOFF": 0x10,  # 6 nA of direct current.
            f"CH{self._channel}SET": 0x05 if test_signal else 0x00,
            f"CH{unused}SET": 0x81,  # Off and shorted.
            "RLD_SENS": 0x20 | self._inputs,  # Drive the reference electrode against hum.
            "LOFF_SENS": self._sensed,
            "RESP1": 0x02,  # No breathing measurement, so none of its current.
            "RESP2": 0x07,  # That drive centres on half the supply.
        }
        for name, value in values.items():
            self._command(WREG + REGISTERS.index(name), 0, value)
        for name, value in values.items():
            check_read_back(CHIP, name, value, self._read_register(name))

    def _decode(self, frames: bytearray) -> Block:
        words = np.frombuffer(frames, np.uint8).reshape(-1, 3, 3) @ _BYTE_WEIGHTS
        status, codes = words[:, 0], (words[:, self._channel] ^ 1 << 23) - (1 << 23)
        is_bad = status & STATUS_FIXED_MASK != STATUS_FIXED
        is_off = status & self._sensed << LEAD_OFF_SHIFT != 0
        is_off |= np.abs(codes) >= FULL_SCALE  # A drying electrode gets there first.
        self._corrupt = int(np.count_nonzero(is_bad)) - self._late
        flags = np.where(is_bad, Flag.LOST.value, is_off * Flag.LEAD_OFF.value)
        return Block.of(codes * MV_PER_CODE, flags)

    def _read_register(self, name: str) -> int:
        return self._command(RREG + REGISTERS.index(name), 0, 0)[2]

    def _command(self, *sent: int) -> list[int]:
        return self._spi.transfer(bytes(sent))


DRIVER = Driver(Ads1292r, ("data_ready_pin", "reset_pin"), test_step_mv=2.0)
