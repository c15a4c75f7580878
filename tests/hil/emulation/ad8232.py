"""An AD8232 board on input 0 of an MCP3008, which is emulated bit by bit."""

import numpy as np

from tests.hil.emulation.chip import Chip
from tests.hil.emulation.sound_card import USB_STETHOSCOPE

LO_PLUS_PIN, LO_MINUS_PIN = 17, 27
SUPPLY_MV = 3300
BOARD_GAIN = 1100


class Ad8232(Chip):
    spi_modes = (0, 3)
    fastest_hz = 1_350_000

    def __init__(self, ecg_mv, clock_error=0.0):
        super().__init__(ecg_mv - np.median(ecg_mv), clock_error)  # It passes no offset.
        self.output_offset_mv = 0

    def level(self, pin):
        if self.floating is None:
            return {LO_PLUS_PIN: False, LO_MINUS_PIN: self.lead_off}.get(pin)
        return None

    def exchange(self, sent, now_s):
        bits = f"{int.from_bytes(sent):0{8 * len(sent)}b}"
        start = bits.find("1")
        if start < 0 or len(bits) < start + 5:
            return self.refuse("a transfer with no request", sent)
        code = self._convert(now_s) if bits[start + 1 : start + 5] == "1000" else 0
        self.host_due_s = now_s + 0.0041
        result = f"{code:010b}"
        # The line floats through the request and the sampling; then a null bit, the result, the
        # result again from its second-lowest bit upwards, and zeros.
        answer = ("1" * (start + 6) + "0" + result + result[-2::-1]).ljust(len(bits), "0")
        return self.over_the_wire(int(answer[: len(bits)], 2).to_bytes(len(sent)))

    def _convert(self, now_s):
        swing_mv = self.electrodes_mv(now_s) * BOARD_GAIN * self.analogue_gain
        swing_mv += self.output_offset_mv
        output_mv = SUPPLY_MV if self.lead_off else SUPPLY_MV / 2 + swing_mv
        output_mv = max(20, min(output_mv, SUPPLY_MV - 20))  # It stops short of the rails.
        return int(1024 * output_mv / SUPPLY_MV)


ON_BOARD = (Ad8232, 0.0, USB_STETHOSCOPE)
