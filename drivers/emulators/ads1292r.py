"""An ADS1292R on the common breakout: electrodes on channel 2, the START pin at ground."""

import math

import numpy as np

from drivers.emulators.chip import ECG_HZ, Chip, saturated, square_wave
from dsp.signals import FloatArray

DRDY_PIN, RESET_PIN = 17, 27
ID, CONFIG1, CONFIG2, LOFF, CH1SET, CH2SET, RLD_SENS, LOFF_SENS, LOFF_STAT, RESP1, RESP2 = range(11)
GPIO = 11
AT_RESET = (0x73, 0x02, 0x80, 0x10, 0x00, 0x00, 0x00, 0x00, 0x00, 0x02, 0x05, 0x0C)
# Bits that must be written as given: (mask, value).
FIXED_BITS = {
    CONFIG1: (0x78, 0x00),
    CONFIG2: (0x84, 0x80),
    LOFF: (0x12, 0x10),
    LOFF_SENS: (0xC0, 0x00),
    RESP1: (0x02, 0x02),
    RESP2: (0x79, 0x01),
    GPIO: (0xF0, 0x00),
}
GAINS = (6, 1, 2, 3, 4, 8, 12)
CLOCK_S = 1 / 512_000
ELECTRODE_OFFSET_MV = 40.0
WAKING_S, SETTLING_S = 0.05, 0.5  # From power to the first command; of the reference.
# 6 nA charge 4 nF, up to the comparator's threshold.
RAMP_MV_PER_S, RAIL_MV, FLAG_DELAY_S, RECOVERY_S = 1500, 435, 0.29, 0.01
DIP_MV = 150
DRIVE_MA = 0.03
REMADE_OHM = 37  # A contact that is made again never has quite its old impedance.


class Ads1292r(Chip):
    spi_modes = (1,)
    fastest_hz = 1_024_000
    least_hold_us = 4 * CLOCK_S * 1e6
    edge_pin = DRDY_PIN
    usual_clock_error = 0.015

    def __init__(self, ecg_mv: FloatArray, clock_error: float = 0.0) -> None:
        super().__init__(ecg_mv, clock_error)
        self.identity = 0x73
        self.data_ready_stuck = False
        self.stuck_register: int | None = None
        self.frames_unread = 0  # Overwritten by the next conversion.
        self.chest_ohm = [0.0]  # The changes of its impedance, played as the ECG is.
        self.baseline_ohm = 700.0
        self._held_in_reset = False
        self.power_on(0.0)

    def play(self, ecg_mv: FloatArray) -> None:
        """Through the sinc³ filter at 250 a second: three running means, each one period long."""
        mean = np.full(ECG_HZ // 250, 250 / ECG_HZ)
        kernel = np.convolve(np.convolve(mean, mean), mean)
        super().play(np.convolve(np.r_[ecg_mv[1 - len(kernel) :], ecg_mv], kernel, "valid"))

    @property
    def next_edge_s(self) -> float:
        return self._edge_s

    def power_on(self, now_s: float) -> None:
        self._registers = list(AT_RESET)
        self._streaming = True
        self._started_s: float | None = None
        self._deaf_until_s = now_s + 18 * CLOCK_S
        self._reference_on_s = -math.inf
        self._edge_s = math.inf

    def drive(self, pin: int, level: bool, now_s: float) -> None:
        if pin == RESET_PIN and (not level or self._held_in_reset):
            self._held_in_reset = not level
            self.power_on(now_s)
            self._deaf_until_s = now_s + WAKING_S

    def pass_edge(self) -> bool:
        self._edge_s += self._period_s
        return not self.data_ready_stuck and self.floating is None

    def exchange(self, sent: bytes, now_s: float) -> bytes:
        if self._held_in_reset or now_s < self._deaf_until_s:
            return self.refuse("a transfer during reset", sent)
        opcode = sent[0]
        if self._streaming and not any(sent):
            return self.over_the_wire((self._frame(now_s) + bytes(len(sent)))[: len(sent)])
        if opcode >> 5 in (1, 2):
            if self._streaming:
                return self.refuse("a register command while streaming", sent)
            return self._access_registers(sent, now_s)
        if opcode == 0x12 and not self._streaming:
            return (b"\0" + self._frame(now_s) + bytes(len(sent)))[: len(sent)]
        if self._streaming and opcode != 0x11:
            return self.refuse(f"command {opcode:#04x} while streaming", sent)
        self._obey(opcode, now_s)
        return bytes(len(sent))

    def _obey(self, opcode: int, now_s: float) -> None:
        match opcode:
            case 0x06:
                self.power_on(now_s)
            case 0x08:
                if self._registers[GPIO] & 0x0C:
                    self.refuse("a start with the GPIO pins floating")
                rate_hz = 125 << (self._registers[CONFIG1] & 7)
                self._period_s = 1 / (rate_hz * (1 + self.clock_error))
                self._started_s = self._edge_s = now_s + 4 * self._period_s
                self._last_read = -1
            case 0x0A:
                self._started_s, self._edge_s = None, math.inf
            case 0x10 | 0x11:
                self._streaming = opcode == 0x10
            case _:
                self.refuse(f"unknown command {opcode:#04x}")

    def _access_registers(self, sent: bytes, now_s: float) -> bytes:
        first, count = sent[0] & 0x1F, (sent[1] & 0x1F) + 1
        if len(sent) != 2 + count or first + count > len(AT_RESET):
            return self.refuse("a register command of the wrong length", sent)
        if sent[0] >> 5 == 1:
            return bytes([0, 0, *[self.identity, *self._registers[1:]][first : first + count]])
        for address, value in enumerate(sent[2:], first):
            mask, fixed = FIXED_BITS.get(address, (0, 0))
            if value & mask != fixed:
                self.refuse(f"reserved bits of register {address}")
            elif address not in (ID, self.stuck_register):
                self._registers[address] = value
                self._reference_on_s = now_s if address == CONFIG2 else self._reference_on_s
        return bytes(len(sent))

    def _frame(self, now_s: float) -> bytes:
        if self._started_s is None or now_s < self._started_s:
            return bytes(9)
        index = int((now_s - self._started_s) / self._period_s)
        self.frames_unread += max(0, index - self._last_read - 1)
        self._last_read = index
        time_s = self._started_s + index * self._period_s
        self.host_due_s = time_s + 1.5 * self._period_s
        is_off = self._registers[CONFIG2] & 0x40 and self.contact.is_flagged(time_s, FLAG_DELAY_S)
        off = self._registers[LOFF_SENS] & 0b0111 if is_off else 0
        status = 0xC << 20 | off << 15
        codes = (self._code(CH1SET, time_s), self._code(CH2SET, time_s))
        return b"".join(word.to_bytes(3) for word in (status, *codes))

    def _code(self, register: int, time_s: float) -> int:
        setting, config2 = self._registers[register], self._registers[CONFIG2]
        if setting & 0x80 or not config2 & 0x20:  # The channel or the reference is off.
            return 0
        reference_mv = 4033 if config2 & 0x10 else 2420
        input_mv = 0.0
        if setting & 0x0F == 5 and config2 & 0x02:
            input_mv = reference_mv / 2400 * (square_wave(time_s, 1) if config2 & 1 else 1)
        elif setting & 0x0F == 0 and register == CH2SET:
            # A discrete running mean is half a step less late than the chip's continuous one.
            input_mv = ELECTRODE_OFFSET_MV + self.electrodes_mv(time_s - 1.5 / ECG_HZ)
            input_mv += self.contact.thrown(time_s, RAMP_MV_PER_S, RAIL_MV, RECOVERY_S)
            if input_mv > RAIL_MV and self.contact.dips(time_s):
                input_mv -= DIP_MV
        elif setting & 0x0F == 0:
            input_mv = DRIVE_MA * self._demodulated_ohm(time_s)
        gain = GAINS[setting >> 4 & 7] * self.analogue_gain
        gain *= 1 + 0.2 * max(0.0, 1 - (time_s - self._reference_on_s) / SETTLING_S)
        return saturated(input_mv * gain / reference_mv * (2**23 - 1), 24)

    def _demodulated_ohm(self, time_s: float) -> float:
        """Nothing without the carrier, or at 64 kHz, where the phases for 32 kHz are wrong."""
        resp1, resp2 = self._registers[RESP1], self._registers[RESP2]
        if self.identity != 0x73 or resp1 not in (0xF2, 0xEA) or resp2 & 0x04:
            return 0.0
        baseline_ohm = self.baseline_ohm + REMADE_OHM * (self.contact.count(time_s) % 3)
        open_ohm = self.contact.thrown(time_s, 1e8, 8e4, RECOVERY_S)
        hiss_ohm = self._noise.normal(0, 0.03)
        return baseline_ohm + self.played(self.chest_ohm, time_s) + open_ohm + hiss_ohm

    @property
    def drives_the_patient(self) -> bool:
        return bool(self._registers[RESP1] & 0x40)


CHIP = Ads1292r
