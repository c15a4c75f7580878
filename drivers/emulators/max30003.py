"""A MAX30003 with its 32.768 kHz clock. Its filters are a plain delay."""

from collections import deque

from drivers.emulators.chip import Chip, saturated, square_wave
from dsp.signals import FloatArray

STATUS, SW_RST, SYNCH, FIFO_RST, INFO = 0x01, 0x08, 0x09, 0x0A, 0x0F
GEN, CAL, EMUX, ECG, BURST, FIFO = 0x10, 0x12, 0x14, 0x15, 0x20, 0x21
# Each register's value at reset, and the bits that exist.
REGISTERS = {
    0x02: (0x000003, 0xF00F03),
    0x03: (0x000003, 0xF00F03),
    0x04: (0x780004, 0xF80077),
    0x05: (0x3F0000, 0xFF0000),
    GEN: (0x000004, 0xF83FFF),
    CAL: (0x004800, 0x707FFF),
    EMUX: (0x300000, 0xBF0000),
    ECG: (0x805000, 0xC37000),
}
LATENCY_S = {512: (0.019836, 0.031555), 256: (0.089172, 0.112610)}  # Low-pass off, and on.
DEPTH = 32
RAMP_MV_PER_S, RAIL_MV, FLAG_DELAY_S, RECOVERY_S = 10_000, 48, 0.14, 0.01
SATURATED_S, FAST_RECOVERY_S = 0.125, 0.5  # After so long at a rail, it recovers for so long.


class Max30003(Chip):
    spi_modes = (0,)
    fastest_hz = 12_000_000
    usual_clock_error = -50e-6

    def __init__(self, ecg_mv: FloatArray, clock_error: float = 0.0) -> None:
        super().__init__(ecg_mv, clock_error)
        self.identity = 0x52
        self.clock_stopped = False
        self.recovering = False
        self.zeros_past_the_end = True  # Of a burst. Otherwise, words tagged as empty.
        self.overflows = 0
        self.power_on(0.0)

    def power_on(self, now_s: float) -> None:
        self._registers = {address: value for address, (value, _) in REGISTERS.items()}
        self._fifo: deque[tuple[int, bool]] = deque()
        self._overflowed = self._lead_was_off = False
        self._is_first_command = True
        self._next_s = now_s

    def exchange(self, sent: bytes, now_s: float) -> bytes:
        self._convert_until(now_s)
        address, is_read = sent[0] >> 1, sent[0] & 1
        was_first, self._is_first_command = self._is_first_command, False
        if is_read and address == BURST and len(sent) % 3 == 1:
            self.host_due_s = now_s + 0.04
            return self.over_the_wire(b"\0" + self._burst(len(sent) // 3))
        if len(sent) != 4:
            return self.refuse("a transfer that is not 32 bits", sent)
        if is_read and address == INFO and was_first:
            return self.refuse("INFO as the first command", sent)
        if is_read:
            return self._read(address).to_bytes(4)
        self._write(address, int.from_bytes(sent[1:]), now_s)
        return bytes(4)

    def _burst(self, count: int) -> bytes:
        words = [self._pop()]
        while len(words) < count:
            has_ended = words[-1] >> 3 & 7 in (2, 3, 6)
            if has_ended and self.zeros_past_the_end:
                words += [0] * (count - len(words))
            else:
                words.append(self._pop())
        return b"".join(word.to_bytes(3) for word in words)

    def _read(self, address: int) -> int:
        if address == STATUS:
            senses = self._registers[GEN] >> 12 & 3 == 1 and self._registers[GEN] >> 8 & 7
            is_off = bool(senses) and self._lead_was_off
            self._lead_was_off = False  # The bit holds until it has been read.
            return self._overflowed << 22 | is_off << 20 | self.clock_stopped << 8
        if address == INFO:
            return self.identity << 16 | 0x3000
        return self._pop() if address == FIFO else self._registers.get(address, 0)

    def _write(self, address: int, value: int, now_s: float) -> None:
        if address in (SW_RST, SYNCH, FIFO_RST) and value:
            self.refuse("a command with data other than zero")
        elif address == SW_RST:
            self.power_on(now_s)
        elif address in (SYNCH, FIFO_RST):
            self._fifo.clear()
            self._overflowed = False
            self._next_s = now_s if address == SYNCH else self._next_s
        elif address not in REGISTERS or value & ~REGISTERS[address][1]:
            self.refuse(f"reserved bits of register {address:#04x}")
        else:
            self._registers[address] = value

    def _pop(self) -> int:
        if self._overflowed:
            return 7 << 3
        if not self._fifo:
            return 6 << 3
        code, is_recovering = self._fifo.popleft()
        return code << 6 | (2 * (not self._fifo) + is_recovering) << 3

    def _convert_until(self, now_s: float) -> None:
        if not self._registers[GEN] >> 19 & 1 or self.clock_stopped:
            self._next_s = now_s
            return
        rate_hz = 512 >> (self._registers[ECG] >> 22)
        latency_s = LATENCY_S.get(rate_hz, (0, 0))[self._registers[ECG] >> 12 & 3 > 0]
        gain = (20 << (self._registers[ECG] >> 16 & 3)) * self.analogue_gain
        while self._next_s <= now_s:
            self._lead_was_off |= self.contact.is_flagged(self._next_s, FLAG_DELAY_S)
            if len(self._fifo) < DEPTH:
                time_s = self._next_s - latency_s
                code = saturated(self._input_mv(time_s) * gain * 2**17 / 1000, 18)
                self._fifo.append((code, self.recovering or self._recovers(time_s)))
            elif not self._overflowed:
                self._overflowed = True
                self.overflows += 1
            self._next_s += 1 / (rate_hz * (1 + self.clock_error))

    def _recovers(self, time_s: float) -> bool:
        start_s, end_s = self.contact.last_break(time_s)
        is_automatic = self._registers[0x05] >> 22 == 2
        return is_automatic and start_s + SATURATED_S < end_s <= time_s < end_s + FAST_RECOVERY_S

    def _input_mv(self, time_s: float) -> float:
        emux, cal = self._registers[EMUX], self._registers[CAL]
        if not emux >> 20 & 3:
            thrown_mv = self.contact.thrown(time_s, RAMP_MV_PER_S, 2 * RAIL_MV, RECOVERY_S)
            return min(self.electrodes_mv(time_s) + thrown_mv, RAIL_MV)
        if not cal >> 22 & 1:
            return 0.0
        wave = square_wave(time_s, 256 / 4 ** (cal >> 12 & 7))
        swing_mv = (0.5 if cal >> 20 & 1 else 0.25) * (wave if cal >> 21 & 1 else max(wave, 0))
        sources = {2: swing_mv, 3: -swing_mv}
        return sources.get(emux >> 18 & 3, 0.0) - sources.get(emux >> 16 & 3, 0.0)


CHIP = Max30003
