"""Analog Devices' MAX30003: 18 bits, with a FIFO that is emptied on a timer. It needs no GPIO."""

from contextlib import ExitStack
from enum import IntEnum

import numpy as np

from drivers.sensors.alignment import ECG_LOOK_AHEAD_S
from drivers.sensors.contact import ECG_HOLD_S, Hold
from drivers.sensors.front_ends import Driver, FrontEnd, Setup
from drivers.sensors.loop.job import Job
from drivers.sensors.pace import Pace
from drivers.sensors.sensor import NO_BATCH, TOO_BUSY, Batch
from drivers.sensors.spi import check_read_back, garbled, wrong_identity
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
POLL_NS = 20_000_000  # Which leaves 42 ms before the FIFO overflows.
MV_PER_CODE = 1000 / 20 / 2**17  # The 1 V reference, at a gain of 20.
RAMP_S = 0.016  # To the rail. Resampled, the foot of that ramp would look like a beat.
RAIL = 0.9 * 2**17  # The amplifier gives out before the converter does.
STATUS_OVERFLOW, STATUS_LEAD_OFF = 1 << 22, 1 << 20
# The tag in bits 5 to 3 of each word. Up to LAST_RECOVERING it marks a sample.
RECOVERING, LAST, LAST_RECOVERING, EMPTY = 1, 2, 3, 6
_BURST = bytes([Register.FIFO_BURST << 1 | 1]) + bytes(3 * (FIFO_SAMPLES + 1))
_BYTE_WEIGHTS = np.array([1 << 16, 1 << 8, 1])
_NO_SAMPLES = f"the {CHIP} delivers no samples; check its power and the 32.768 kHz clock at FCLK"


class Max30003(FrontEnd):
    rate_hz = RATE_HZ
    delay_s = 0.03155  # At this rate, with the low-pass filter on.

    def __init__(self, resources: ExitStack, setup: Setup) -> None:
        self._port = setup.port
        self._time = setup.host.time
        self._spi = setup.host.spi(resources, setup.port, mode=0, speed_hz=SPEED_HZ)
        self._write(Register.SW_RST, 0)
        self._time.sleep(RESET_S)
        self._read(Register.STATUS)  # INFO is invalid as the first command after a reset.
        identity = self._read(Register.INFO) >> 16
        if identity >> 4 != 5:
            raise wrong_identity(CHIP, setup.port, identity, "0x50 to 0x5f")
        self._configure(setup.test_signal)
        self._time.sleep(CLOCK_LOCK_S)
        self._write(Register.SYNCH, 0)
        self.loop = setup.host.start_loop(resources, Job(self._spi, _BURST, period_ns=POLL_NS))
        self._pace = Pace(self.delay_s + ECG_LOOK_AHEAD_S + POLL_NS / 1e9, setup.host.time)
        self._off = Hold(ECG_HOLD_S, RATE_HZ, RAMP_S)
        self._after_gap = False
        self._restarted_ns = 0

    def read(self) -> Batch:
        records = self.loop.take(self._pace.next_s())
        records = records[records["begun_ns"] > self._restarted_ns]
        words = bytearray()
        seen_ns = 0
        after_gap, self._after_gap = self._after_gap, False
        for done_ns, data in zip(records["done_ns"].tolist(), records["data"], strict=True):
            samples = _samples_in(data[1 : len(_BURST)].tobytes())
            if samples is None:
                status = self._restart_fifo()
                break
            if samples:
                words += samples
                seen_ns = done_ns
        else:
            status = self._read(Register.STATUS)
            if len(records) and not words:
                self._trouble = _NO_SAMPLES
        if self._after_gap or not words:
            self._pace.hurry()
        if not words:
            self._after_gap |= after_gap
            return NO_BATCH
        return Batch(self._decode(words, bool(status & STATUS_LEAD_OFF)), seen_ns / 1e9, after_gap)

    def describe(self) -> str:
        return f"{CHIP} on {self._port}"

    def _decode(self, samples: bytearray, is_flagged: bool) -> Block:
        words = np.frombuffer(samples, np.uint8).reshape(-1, 3) @ _BYTE_WEIGHTS
        codes = (words >> 6 ^ 1 << 17) - (1 << 17)
        # The flag comes up to 140 ms after the input has reached its rail.
        is_off = (np.abs(codes) >= RAIL) | (words & RECOVERING << 3 != 0) | is_flagged
        return Block.of(codes * MV_PER_CODE, self._off.push(is_off) * Flag.LEAD_OFF.value)

    def _restart_fifo(self) -> int:
        """Nothing tells how many samples are gone: the clock will. Return the status, if sound."""
        status = self._read(Register.STATUS)
        answers = self._read(Register.INFO) >> 20 == 5
        self._trouble = TOO_BUSY if answers and status & STATUS_OVERFLOW else garbled(CHIP)
        self._write(Register.FIFO_RST, 0)
        self._after_gap, self._restarted_ns = True, self._time.monotonic_ns()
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

    A burst reads on past the end of the FIFO. Zeros there are no samples, though their tag says
    so; but one that is converted during the burst may follow.
    """
    samples = bytearray()
    more_promised = was_emptied = False
    for start in range(0, len(burst), 3):
        word = burst[start : start + 3]
        if was_emptied and not more_promised and word == b"\0\0\0":
            continue
        tag = word[2] >> 3 & 7
        if tag <= LAST_RECOVERING:
            samples += word
            more_promised = tag < LAST
        elif tag != EMPTY or more_promised:
            return None
        was_emptied |= not more_promised
    return bytes(samples) if was_emptied else None


DRIVER = Driver(Max30003, test_step_mv=1.0)
