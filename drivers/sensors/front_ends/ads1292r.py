"""Texas Instruments' ADS1292R and ADS1292: 24 bits, and room for one sample only."""

from contextlib import ExitStack

import numpy as np
from numpy.typing import NDArray

from drivers.sensors.alignment import ECG_LOOK_AHEAD_S
from drivers.sensors.contact import ECG_HOLD_S, Hold, Marks
from drivers.sensors.front_ends import Driver, FrontEnd, Setup
from drivers.sensors.gpio import Output
from drivers.sensors.loop.job import Job, places_of
from drivers.sensors.pace import Pace
from drivers.sensors.sensor import NO_BATCH, TOO_BUSY, Batch, SensorError
from drivers.sensors.spi import check_read_back, garbled, wrong_identity
from dsp.signals import NO_SAMPLES, Block, Flag, FlagArray, FloatArray

CHIP = "ADS1292R"
NAMES = {0x73: "ADS1292R", 0x53: "ADS1292"}
RESET, START, RDATAC, SDATAC, RREG, WREG = 0x06, 0x08, 0x10, 0x11, 0x20, 0x40
REGISTERS = (
    "ID", "CONFIG1", "CONFIG2", "LOFF", "CH1SET", "CH2SET", "RLD_SENS", "LOFF_SENS", "LOFF_STAT",
    "RESP1", "RESP2", "GPIO",
)  # fmt: skip

RATE_HZ = 250
SPEED_HZ = 1_000_000  # A byte must last the four chip clocks in which a command is decoded.
HOLD_US = 10  # Four chip clocks again, before chip select rises.
WAKING_S = 0.06  # It needs 50 ms after PWDN rises.
RESET_S = 0.02
SETTLING_S = 0.5  # Of the reference, before any sample is trusted.
FULL_SCALE = 2**23 - 1
MV_PER_CODE = 2420 / 6 / FULL_SCALE  # The 2.42 V reference, at a gain of 6.
OHM_PER_CODE = 2420 / 4 / FULL_SCALE / 0.03  # At a gain of 4 and 30 µA, whatever the phase.
RAIL = 0.95 * FULL_SCALE  # The amplifier gives out before the converter does.
# The lead-off current ramps an open input by 6 to 12 mV a sample, for up to 0.3 s before the flag
# comes. No complex is so steep, and no pacing spike so long.
RAMP_STEP, RAMP_STEPS = 3.0 / MV_PER_CODE, 4
LEAST_CHEST_OHM = 50  # A chest with its electrodes has hundreds.
# A frame read later than this may be mixed with the next, if the chip's clock is 3 % fast.
FRESH_NS = int(0.97e9 / RATE_HZ)
NO_FRAME = bytes(9)
STATUS_FIXED_MASK, STATUS_FIXED = 0xF01FFF, 0xC00000
LEAD_OFF_SHIFT = 15
_BYTE_WEIGHTS = np.array([1 << 16, 1 << 8, 1])
_SATURATED = "channel 1 is at its rail; use fresh electrodes, and see Breathing in docs/hardware.md"
_NO_CARRIER = "channel 1 reads no chest; the board must have the network that drives its current"


class Ads1292r(FrontEnd):
    rate_hz = RATE_HZ
    delay_s = 1.5 / RATE_HZ  # Its third-order sinc filter spans three periods.

    def __init__(self, resources: ExitStack, setup: Setup) -> None:
        self._port, self._channel, self._respiration = setup.port, setup.channel, setup.respiration
        self._silence = (
            f"the {CHIP}'s data-ready signal does not come; check that DRDY goes to GPIO "
            f"{setup.data_ready_pin}, START to ground, that CLKSEL is high, and the chip's power"
        )
        self._inputs = 0b11 << 2 * (setup.channel - 1)  # This channel's bits, in three registers.
        self._sensed = 0 if setup.test_signal else self._inputs
        self._time = setup.host.time
        self._spi = setup.host.spi(
            resources, setup.port, mode=1, speed_hz=SPEED_HZ, hold_us=HOLD_US
        )
        self._reset(setup.host.output(resources, setup.chip_label, setup.reset_pin))
        self._name = self._identify()
        self._configure(setup.test_signal)
        self._time.sleep(SETTLING_S)
        data_ready = setup.host.falling_edges(resources, setup.chip_label, setup.data_ready_pin)
        self._command(START)
        self._command(RDATAC)
        self.loop = setup.host.start_loop(resources, Job(self._spi, NO_FRAME, data_ready))
        self._pace = Pace(self.delay_s + ECG_LOOK_AHEAD_S, setup.host.time)
        self._off = Hold(ECG_HOLD_S, RATE_HZ, (RAMP_STEPS + 2) / RATE_HZ)
        self._recent = np.full(RAMP_STEPS, np.nan)
        self._edges = 0

    def read(self) -> Batch:
        records = self.loop.take(self._pace.next_s())
        if not len(records):
            self._trouble = self._silence
            self._pace.hurry()
            return NO_BATCH
        places = places_of(records, self._edges)
        self._edges = int(records["number"][-1])
        is_fresh = records["done_ns"] - records["due_ns"] <= FRESH_NS
        frames = np.zeros((int(places[-1]) + 1, len(NO_FRAME)), dtype=np.uint8)
        frames[places[is_fresh]] = records["data"][is_fresh, : len(NO_FRAME)]
        ecg, impedance = self._decode(frames, late=len(frames) - int(is_fresh.sum()))
        return Batch(ecg, int(records["due_ns"][-1]) / 1e9, impedance=impedance)

    def describe(self) -> str:
        return f"{self._name} on {self._port}, channel {self._channel}"

    def _reset(self, reset_line: Output) -> None:
        """By pin, which also frees a chip that has hung, and by command in case it is not wired."""
        reset_line.set(True)
        self._time.sleep(WAKING_S)
        self._command(SDATAC)
        self._command(RESET)
        self._time.sleep(RESET_S)
        self._command(SDATAC)  # It wakes streaming, and deaf to register commands.

    def _identify(self) -> str:
        identity = self._read_register("ID")
        if identity not in NAMES:
            error = wrong_identity(CHIP, self._port, identity, "0x73 or 0x53")
            raise SensorError(f"{error}; PWDN and CLKSEL must be high")
        if self._respiration and NAMES[identity] != CHIP:  # The ECG must go on all the same.
            self.impedance_trouble = (
                f"an {NAMES[identity]} cannot measure it; unset ecg.respiration"
            )
        return NAMES[identity]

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
            "GPIO": 0x00,  # As outputs, or its two spare pins would float.
        }
        if self._respiration and self._name == CHIP:
            # Channel 1 at a gain of 4, demodulating a carrier of 32 kHz at a phase of 135°.
            values |= {"CH1SET": 0x40, "RESP1": 0xF2, "RESP2": 0x03}
        for name, value in values.items():
            self._command(WREG + REGISTERS.index(name), 0, value)
        for name, value in values.items():
            check_read_back(CHIP, name, value, self._read_register(name))

    def _decode(self, frames: NDArray[np.uint8], late: int) -> tuple[Block, Block]:
        """Return the ECG and the impedance. The `late` frames are all zeros."""
        words = frames.reshape(-1, 3, 3) @ _BYTE_WEIGHTS
        status, codes = words[:, 0], (words ^ 1 << 23) - (1 << 23)
        is_bad = status & STATUS_FIXED_MASK != STATUS_FIXED
        if bad := np.count_nonzero(is_bad):
            self._trouble = garbled(CHIP) if bad > 2 * late else TOO_BUSY
        is_off = status & self._sensed << LEAD_OFF_SHIFT != 0
        is_off |= np.abs(codes[:, self._channel]) >= RAIL
        is_off |= self._is_ramping(np.where(is_bad, np.nan, codes[:, self._channel]))
        flags = np.where(self._off.push(is_off & ~is_bad), Flag.LEAD_OFF.value, is_bad)
        ecg = Block.of(codes[:, self._channel] * MV_PER_CODE, flags)
        return ecg, self._impedance(codes[:, 1], ecg.flags) if self._respiration else NO_SAMPLES

    def _is_ramping(self, codes: FloatArray) -> Marks:
        joined = np.concatenate((self._recent, codes))
        self._recent, steps = joined[-RAMP_STEPS:], joined[1:] - joined[:-1]
        sides = np.where(np.abs(steps) > RAMP_STEP, np.sign(steps), 0.0)
        return np.abs(np.convolve(sides, np.ones(RAMP_STEPS), "valid")) == RAMP_STEPS

    def _impedance(self, codes: NDArray[np.int64], ecg_flags: FlagArray) -> Block:
        """One that no chest could have is a fault: as a flat line it would pass for an apnea."""
        if self._name != CHIP:
            return Block.missing(len(codes), Flag.FAULT)
        sizes, is_read = np.abs(codes), ecg_flags == Flag.OK.value
        is_high = is_read & (sizes >= RAIL)
        is_low = is_read & (sizes < LEAST_CHEST_OHM / OHM_PER_CODE)
        is_wrong = is_high | is_low
        if is_wrong.all():
            self.impedance_trouble = _SATURATED if is_high[0] else _NO_CARRIER
        elif not is_wrong.any():
            self.impedance_trouble = ""
        return Block.of(sizes * OHM_PER_CODE, np.where(is_wrong, Flag.FAULT.value, ecg_flags))

    def _read_register(self, name: str) -> int:
        return self._command(RREG + REGISTERS.index(name), 0, 0)[2]

    def _command(self, *sent: int) -> list[int]:
        return self._spi.transfer(bytes(sent))


DRIVER = Driver(Ads1292r, ("data_ready_pin", "reset_pin"), test_step_mv=2.0, has_impedance=True)
