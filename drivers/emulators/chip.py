"""What the emulated chips share: the patient, the faults that a test can set, and the wire."""

import math

import numpy as np

from drivers.emulators.contact import Contact
from dsp.signals import FloatArray

ECG_HZ = 2000


class Chip:
    spi_modes: tuple[int, ...]
    fastest_hz: int
    least_hold_us = 0.0
    usual_clock_error = 0.0
    edge_pin: int | None = None
    host_due_s = math.inf  # By when the next read must come for nothing to be lost.

    def __init__(self, ecg_mv: FloatArray, clock_error: float = 0.0) -> None:
        self.play(ecg_mv)
        self.clock_error = clock_error
        self.epoch_s = 0.0
        self.refusals: list[str] = []  # What a real chip would have ignored or misread.
        self.floating: int | None = None  # Unplugged: every byte read is this.
        self.contact = Contact()
        self.now_s = 0.0  # Of the last change that a test made.
        self.corrupt_next = 0  # Transfers of samples; one in `corrupt_every` is hit.
        self.corrupt_every = 1
        self.analogue_gain = 1.0
        self._data_transfers = 0
        self._noise = np.random.default_rng(0)

    def play(self, ecg_mv: FloatArray) -> None:
        """From `epoch_s` on, in a loop."""
        self.ecg_mv: list[float] = ecg_mv.tolist()

    @property
    def next_edge_s(self) -> float:
        return math.inf

    def pass_edge(self) -> bool:
        """Move on to the next edge. Return whether this one reached the pin."""
        raise NotImplementedError

    def exchange(self, sent: bytes, now_s: float) -> bytes:
        raise NotImplementedError

    def set_lead_off(self, is_off: bool) -> None:
        self.contact.set_broken(is_off, self.now_s)

    def set_breaks(self, breaks_t: list[tuple[float, float]]) -> None:
        """Each break of contact as its start and end in the signal that is played."""
        self.contact.breaks_s = list(map(tuple, (self.epoch_s + np.array(breaks_t)).tolist()))

    lead_off = property(lambda self: self.contact.off_s(self.now_s) is not None, set_lead_off)
    breaks_t = property(lambda self: self.contact.breaks_s, set_breaks)

    def transfer(self, sent: bytes, now_s: float, mode: int, speed_hz: int, hold_us: int) -> bytes:
        if self.floating is not None:
            self.power_on(now_s)
            return bytes([self.floating]) * len(sent)
        if mode not in self.spi_modes:
            return self.refuse(f"SPI mode {mode}", sent)
        if speed_hz > self.fastest_hz:
            return self.refuse(f"a clock of {speed_hz} Hz", sent)
        if hold_us < self.least_hold_us:
            return self.refuse("chip select raised too soon", sent)
        return self.exchange(sent, now_s)

    def power_on(self, now_s: float) -> None:
        pass

    def level(self, pin: int, now_s: float) -> bool | None:
        """What the chip drives on a GPIO line; None if it is not connected to it."""
        return None

    def drive(self, pin: int, level: bool, now_s: float) -> None:
        pass

    def refuse(self, what: str, sent: bytes = b"") -> bytes:
        if what not in self.refusals:
            self.refusals.append(what)
        return bytes(len(sent))

    def electrodes_mv(self, time_s: float) -> float:
        return self.played(self.ecg_mv, time_s)

    def played(self, signal: list[float], time_s: float) -> float:
        position = (time_s - self.epoch_s) * ECG_HZ
        index, length = math.floor(position), len(signal)
        before, after = signal[index % length], signal[(index + 1) % length]
        return before + (position - index) * (after - before)

    def over_the_wire(self, data: bytes) -> bytes:
        self._data_transfers += 1
        if self.corrupt_next and self._data_transfers % self.corrupt_every == 0:
            self.corrupt_next -= 1
            return self._noise.bytes(len(data))
        return data


def square_wave(time_s: float, frequency_hz: float) -> int:
    return 1 if time_s * frequency_hz % 1 < 0.5 else -1


def saturated(value: float, bits: int) -> int:
    """As a two's-complement field."""
    limit = 1 << bits - 1
    return max(-limit, min(round(value), limit - 1)) % (2 * limit)
