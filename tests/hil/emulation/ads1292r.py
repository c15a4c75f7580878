"""An ADS1292R on the common breakout: electrodes on channel 2, the START pin at ground."""

import math

import numpy as np

from tests.hil.emulation.chip import ECG_HZ, Chip, saturated, square_wave
from tests.hil.emulation.sound_card import SPH0645

DRDY_PIN, RESET_PIN = 17, 27
ID, CONFIG1, CONFIG2, LOFF, CH1SET, CH2SET, RLD_SENS, LOFF_SENS, LOFF_STAT, RESP1, RESP2 = range(11)
AT_RESET = (0x73, 0x02, 0x80, 0x10, 0x00, 0x00, 0x00, 0x00, 0x00, 0x02, 0x05, 0x0C)
# Bits that must be written as given: (mask, value).
FIXED_BITS = {
    CONFIG1: (0x78, 0x00),
    CONFIG2: (0x84, 0x80),
    LOFF: (0x12, 0x10),
    LOFF_SENS: (0xC0, 0x00),
    RESP1: (0x02, 0x02),
    RESP2: (0x79, 0x01),
}
GAINS = (6, 1, 2, 3, 4, 8, 12)
CLOCK_S = 1 / 512_000
ELECTRODE_OFFSET_MV = 40.0


class Ads1292r(Chip):
    spi_modes = (1,)
    fastest_hz = 1_024_000
    least_hold_us = 4 * CLOCK_S * 1e6
    edge_pin = DRDY_PIN

    def __init__(self, ecg_mv, clock_error=0.0):
        # The sinc³ filter at 250 a second: three running means, each one period long.
        mean = np.full(ECG_HZ // 250, 250 / ECG_HZ)
        kernel = np.convolve(np.convolve(mean, mean), mean)
        looped = np.concatenate((ecg_mv[1 - len(kernel) :], ecg_mv))
        super().__init__(np.convolve(looped, kernel, "valid"), clock_error)
        self.identity = 0x73
        self.data_ready_stuck = False
        self.stuck_register = None
        self.frames_unread = 0  # Overwritten by the next conversion.
        self._held_in_reset = False
        self.power_on(0.0)

    def power_on(self, now_s):
        self._registers = list(AT_RESET)
        self._streaming = True
        self._started_s = None
        self._deaf_until_s = now_s + 18 * CLOCK_S
        self.next_edge_s = math.inf

    def drive(self, pin, level, now_s):
        if pin == RESET_PIN and (not level or self._held_in_reset):
            self._held_in_reset = not level
            self.power_on(now_s)

    def pass_edge(self):
        """Move on to the next conversion. Return whether this one's edge reached the pin."""
        self.next_edge_s += self._period_s
        return not self.data_ready_stuck and self.floating is None

    def exchange(self, sent, now_s):
        if self._held_in_reset or now_s < self._deaf_until_s:
            return self.refuse("a transfer during reset", sent)
        opcode = sent[0]
        if self._streaming and not any(sent):
            return self.over_the_wire((self._frame(now_s) + bytes(len(sent)))[: len(sent)])
        if opcode >> 5 in (1, 2):
            if self._streaming:
                return self.refuse("a register command while streaming", sent)
            return self._access_registers(sent)
        if opcode == 0x12 and not self._streaming:
            return (b"\0" + self._frame(now_s) + bytes(len(sent)))[: len(sent)]
        if self._streaming and opcode != 0x11:
            return self.refuse(f"command {opcode:#04x} while streaming", sent)
        self._obey(opcode, now_s)
        return bytes(len(sent))

    def _obey(self, opcode, now_s):
        match opcode:
            case 0x06:
                self.power_on(now_s)
            case 0x08:
                rate_hz = 125 << (self._registers[CONFIG1] & 7)
                self._period_s = 1 / (rate_hz * (1 + self.clock_error))
                self._started_s = self.next_edge_s = now_s + 4 * self._period_s
                self._last_read = -1
            case 0x0A:
                self._started_s, self.next_edge_s = None, math.inf
            case 0x10 | 0x11:
                self._streaming = opcode == 0x10
            case _:
                self.refuse(f"unknown command {opcode:#04x}")

    def _access_registers(self, sent):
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
        return bytes(len(sent))

    def _frame(self, now_s):
        if self._started_s is None or now_s < self._started_s:
            return bytes(9)
        index = int((now_s - self._started_s) / self._period_s)
        self.frames_unread += max(0, index - self._last_read - 1)
        self._last_read = index
        time_s = self._started_s + index * self._period_s
        self.host_due_s = time_s + 1.5 * self._period_s
        comparators_on = self._registers[CONFIG2] & 0x40
        off = self._registers[LOFF_SENS] & 0b0111 if self.lead_off and comparators_on else 0
        status = 0xC << 20 | off << 15
        codes = (self._code(CH1SET, time_s), self._code(CH2SET, time_s))
        return b"".join(word.to_bytes(3) for word in (status, *codes))

    def _code(self, register, time_s):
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
            input_mv = reference_mv if self.lead_off else input_mv
        gain = GAINS[setting >> 4 & 7] * self.analogue_gain
        return saturated(input_mv * gain / reference_mv * (2**23 - 1), 24)


ON_BOARD = (Ads1292r, 0.015, SPH0645)
