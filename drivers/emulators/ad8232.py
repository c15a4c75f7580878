"""An AD8232 board on input 0 of an MCP3008, which is emulated bit by bit."""

import math

import numpy as np

from drivers.emulators.chip import Chip
from dsp.signals import FloatArray

LO_PLUS_PIN, LO_MINUS_PIN = 17, 27
SUPPLY_MV = 3300
BOARD_GAIN = 1100
FILTER_DELAY_S = 0.005
FLAG_DELAY_S, RECOVERY_S = 0.01, 0.02


class Ad8232(Chip):
    spi_modes = (0, 3)
    fastest_hz = 1_350_000
    edge_pin = LO_MINUS_PIN

    def __init__(self, ecg_mv: FloatArray, clock_error: float = 0.0) -> None:
        self._baseline_mv: float | None = None
        super().__init__(ecg_mv, clock_error)
        self.output_offset_mv = 0
        self._edge_s = -math.inf

    def play(self, ecg_mv: FloatArray) -> None:
        """It passes no offset: that of the first signal is taken off."""
        if self._baseline_mv is None:
            self._baseline_mv = float(np.median(ecg_mv))
        super().play(ecg_mv - self._baseline_mv)

    @property
    def next_edge_s(self) -> float:
        """The flag falls at the end of each break that was long enough to raise it."""
        ends_s = (end for start, end in self.contact.breaks_s if end - start > FLAG_DELAY_S)
        return next((end_s for end_s in ends_s if end_s > self._edge_s), math.inf)

    def pass_edge(self) -> bool:
        self._edge_s = self.next_edge_s
        return self.floating is None

    def level(self, pin: int, now_s: float) -> bool | None:
        if self.floating is None:
            is_off = self.contact.is_flagged(now_s, FLAG_DELAY_S)
            return {LO_PLUS_PIN: False, LO_MINUS_PIN: is_off}.get(pin)
        return None

    def exchange(self, sent: bytes, now_s: float) -> bytes:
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

    def _convert(self, now_s: float) -> int:
        swing_mv = self.electrodes_mv(now_s - FILTER_DELAY_S) * BOARD_GAIN * self.analogue_gain
        swing_mv += self.output_offset_mv
        swing_mv += self.contact.thrown(now_s, 500 * SUPPLY_MV, SUPPLY_MV, RECOVERY_S)
        output_mv = max(20, min(SUPPLY_MV / 2 + swing_mv, SUPPLY_MV - 20))  # Short of the rails.
        return int(1024 * output_mv / SUPPLY_MV)


CHIP = Ad8232
