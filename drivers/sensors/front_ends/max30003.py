"""Analog Devices' MAX30003: 18 bits, with a FIFO that is emptied on a timer. It needs no GPIO."""

import time
from contextlib import ExitStack
from enum import IntEnum

import numpy as np

from drivers.sensors.front_ends import Driver, Setup
from drivers.sensors.sensor import BATCH_S, NO_BATCH, TOO_BUSY, Batch
from drivers.sensors.spi import Spi, check_read_back, garbled, wrong_identity
from dsp.signals import Block, Flag


class Register(IntEnum):
    STATUS = 0x01
    MNGR_DYN = 0x05
    SW_RST = 0x08
    SYNCH = 0x09
    FIFO_RST = 0x0A
    INFO = 0x0F
    CNFG_GEN = 0x10
    CNFG_CAL = 0x12
    CNFG_EMUX = 0x14
    CNFG_ECG = 0x15
    FIFO_BURST = 0x20


CHIP = "MAX30003"
RATE_HZ = 512  # At 256 the chip's own filter would delay every alarm by 113 ms.
SPEED_HZ = 2_000_000
RESET_S = 0.01
CLOCK_LOCK_S = 0.1
FIFO_SAMPLES = 32
POLLS_PER_BATCH = 3  # Every 20 ms, which leaves 42 ms before the FIFO overflows.
MV_PER_CODE = 1000 / 20 / 2**17  # The 1 V reference, at a gain of 20.
STATUS_OVERFLOW, STATUS_LEAD_OFF = 1 << 22, 1 << 20
# The tag in bits 5 to 3 of each word. Up to LAST_RECOVERING it marks a sample.
RECOVERING, LAST, LAST_RECOVERING, EMPTY = 1, 2, 3, 6
_BURST = bytes([Register.FIFO_BURST << 1 | 1]) + bytes(3 * (FIFO_SAMPLES + 1))
_BYTE_WEIGHTS = np.array([1 << 16, 1 << 8, 1])
_NO_SAMPLES = f"the {CHIP} delivers no samples; check its power and the 32.768 kHz clock at FCLK"
_SATURATED = f"the {CHIP}'s input is saturated; check the electrodes and their cable"


class Max30003:
    rate_hz = RATE_HZ
    delay_s = 0.03155  # At this rate, with the low-pass filter on.

    def __init__(self, resources: ExitStack, setup: Setup) -> None:
        self._port = setup.port
        self._spi = Spi(resources, setup.port, mode=0, speed_hz=SPEED_HZ)
        self._write(Register.SW_RST, 0)
        time.sleep(RESET_S)
        self._read(Register.STATUS)  # INFO is invalid as the first command after a reset.
        identity = self._read(Register.INFO) >> 16
        if identity >> 4 != 5:
            raise wrong_identity(CHIP, setup.port, identity, "0x50 to 0x5f")
        self._configure(setup.test_signal)
        time.sleep(CLOCK_LOCK_S)
        self._write(Register.SYNCH, 0)
        self._after_gap = False
        self._trouble = _NO_SAMPLES

    def read(self) -> Batch:
        words = bytearray()
        seen_s, status = 0.0, 0
        after_gap, self._after_gap = self._after_gap, False
        for _ in range(POLLS_PER_BATCH):
            time.sleep(BATCH_S / POLLS_PER_BATCH)
            burst = bytes(self._spi.transfer(_BURST)[1:])
            now_s = time.monotonic()
            samples = _samples_in(burst)
            if samples is None:
                status = self._restart_fifo()
                break
            if samples:
                words += samples
                seen_s = now_s
        else:
            status = self._read(Register.STATUS)
            self._trouble = self._trouble if words else _NO_SAMPLES
        if not words:
            self._after_gap |= after_gap
            return NO_BATCH
        block = _decode(words, bool(status & STATUS_LEAD_OFF))
        if block.flags[-1] == Flag.LOST:
            self._trouble = _SATURATED
        return Batch(block, seen_s, after_gap)

    def describe(self) -> str:
        return f"{CHIP} on {self._port}"

    def explain_loss(self) -> str:
        return self._trouble

    def _restart_fifo(self) -> int:
        """Nothing tells how many samples are gone: the clock will. Return the status, if sound."""
        status = self._read(Register.STATUS)
        answers = self._read(Register.INFO) >> 20 == 5
        self._trouble = TOO_BUSY if answers and status & STATUS_OVERFLOW else garbled(CHIP)
        self._write(Register.FIFO_RST, 0)
        self._after_gap = True
        return status if answers else 0

    def _configure(self, test_signal: bool) -> None:
        values = {
            # The channel on; inputs biased through 100 MΩ; lead-off sensed with 10 nA.
            Register.CNFG_GEN: 0x080017 if test_signal else 0x081217,
            Register.CNFG_CAL: 0x704800 if test_signal else 0x004800,  # ±0.5 mV at 1 Hz, or off.
            Register.CNFG_EMUX: 0x390000 if test_signal else 0x000000,  # That, or the electrodes.
            Register.CNFG_ECG: 0x002000,  # 512 a second, gain 20, no high-pass, 100 Hz low-pass.
            Register.MNGR_DYN: 0xBF0000,  # Recover from saturation by itself.
        }
        for register, value in values.items():
            self._write(register, value)
        for register, value in values.items():
            check_read_back(CHIP, register.name, value, self._read(register))

    def _read(self, register: Register) -> int:
        return int.from_bytes(self._spi.transfer(bytes([register << 1 | 1, 0, 0, 0]))[1:])

    def _write(self, register: Register, value: int) -> None:
        self._spi.transfer(bytes([register << 1]) + value.to_bytes(3))


def _samples_in(burst: bytes) -> bytes | None:
    """The words that are samples; None after an overflow, or for tags in an impossible order.

    A sample that is converted during the burst may follow words that said the FIFO was empty.
    """
    samples = bytearray()
    more_promised = was_emptied = False
    for end in range(3, len(burst) + 1, 3):
        tag = burst[end - 1] >> 3 & 7
        if tag <= LAST_RECOVERING:
            samples += burst[end - 3 : end]
            more_promised = tag < LAST
        elif tag != EMPTY or more_promised:
            return None
        was_emptied |= not more_promised
    return bytes(samples) if was_emptied else None


def _decode(samples: bytearray, is_off: bool) -> Block:
    words = np.frombuffer(samples, np.uint8).reshape(-1, 3) @ _BYTE_WEIGHTS
    codes = (words >> 6 ^ 1 << 17) - (1 << 17)
    flags = Flag.LEAD_OFF if is_off else (words >> 3 & RECOVERING) * Flag.LOST.value
    return Block.of(codes * MV_PER_CODE, np.broadcast_to(flags, codes.shape))


DRIVER = Driver(Max30003, test_step_mv=1.0)
