"""An AD8232 amplifier read by an MCP3008: 10 bits, and no clock but the computer's."""

import time
from contextlib import ExitStack

import numpy as np

from drivers.sensors.front_ends import Driver, Setup
from drivers.sensors.gpio import Inputs
from drivers.sensors.sensor import BATCH_S, TOO_BUSY, Batch, SensorError
from drivers.sensors.spi import CHECK_WIRING, Spi, garbled
from dsp.signals import Block, Flag

CHIP = "MCP3008"
RATE_HZ = 250
SPEED_HZ = 1_000_000  # Within its limit at 2.7 V.
CODES = 1024
LONGEST_TRANSFER_S = 0.002  # After a slower one, nobody knows when the sample was taken.
RAIL_CODES = 480  # From the middle. A whole batch out there is a bad contact, not a flat line.
PROBE_SAMPLES = 25
# Clocked beyond its last bit, the chip repeats the result backwards, which shows up corruption.
_ECHOES = [int(f"{code >> 1 & 0xFF:08b}"[::-1], 2) for code in range(CODES)]


class Ad8232:
    rate_hz = RATE_HZ
    delay_s = 0.0  # The board's analogue filter is unknown here.

    def __init__(self, resources: ExitStack, setup: Setup) -> None:
        self._port, self._adc_input = setup.port, setup.adc_input
        self._spi = Spi(resources, setup.port, mode=0, speed_hz=SPEED_HZ)
        self._lead_off = Inputs(resources, setup.chip_label, setup.lead_off_pins)
        self._request = bytes([0x01, 0x80 | setup.adc_input << 4, 0, 0])  # Start; single-ended.
        self._mv_per_code = 1000 * setup.reference_v / CODES / setup.gain
        self._was_off = self._lead_off.any_high()
        self._probe()
        self._start_s = time.monotonic()
        self._slots_done = 0
        self._previous: list[tuple[float, int]] = []
        self._corrupt = self._late = 0  # In the last batch.
        self._reads_only_zero = False
        self._lateness = self._taken = 0.0

    def read(self) -> Batch:
        """Take a sample in each slot, note when it really was, and interpolate to the slots."""
        first = slot = self._slots_done
        taken: list[tuple[float, int]] = []  # The time in slots, and the code.
        self._corrupt = 0
        while slot < first + round(BATCH_S * RATE_HZ):
            time.sleep(max(0.0, self._start_s + slot / RATE_HZ - time.monotonic()))
            before_s = time.monotonic()
            code = self._convert()
            when = max(slot, (before_s - self._start_s) * RATE_HZ)
            slot = int(when) + 1
            if code is None:
                self._corrupt += 1
            elif time.monotonic() - before_s < LONGEST_TRANSFER_S:
                taken.append((when, code))
        self._slots_done = slot
        self._late = slot - first - len(taken) - self._corrupt
        is_off = self._lead_off.any_high()
        flag = Flag.LEAD_OFF if is_off or self._was_off else Flag.OK
        self._was_off = is_off
        self._reads_only_zero = bool(taken) and not any(code for _, code in taken)
        if self._reads_only_zero:  # As an absent converter does.
            flag = max(flag, Flag.LOST)
        elif all(abs(code - CODES / 2) > RAIL_CODES for _, code in taken):
            flag = Flag.LEAD_OFF
        return Batch(self._on_slots(taken, first, flag), self._start_s + (slot - 1) / RATE_HZ)

    def describe(self) -> str:
        late_ms = 1000 / RATE_HZ * self._lateness / max(1, self._taken)
        return (
            f"AD8232 with {CHIP} on {self._port}, input {self._adc_input}, "
            f"mean timing jitter {late_ms:.2f} ms"
        )

    def explain_loss(self) -> str:
        if self._reads_only_zero:
            return self._reads_zero()
        return garbled(CHIP) if self._corrupt > self._late else TOO_BUSY

    def _convert(self) -> int | None:
        _, high, low, echo = self._spi.transfer(self._request)
        code = (high & 0x07) << 8 | low  # With the bit before the result, which is always 0.
        return code if code < CODES and echo == _ECHOES[code] else None

    def _probe(self) -> None:
        """The chip has no ID, but its answers have a form."""
        codes = [self._convert() for _ in range(PROBE_SAMPLES)]
        if codes.count(None) > PROBE_SAMPLES // 2:
            raise SensorError(
                f"no {CHIP} answers on {self._port}; check ecg.front_end, and {CHECK_WIRING}"
            )
        if not any(codes) and not self._was_off:
            raise SensorError(self._reads_zero())

    def _reads_zero(self) -> str:
        return (
            f"no {CHIP} answers on {self._port}, or its input {self._adc_input} is at 0 V; "
            f"{CHECK_WIRING}, and the wire from the AD8232's OUTPUT"
        )

    def _on_slots(self, taken: list[tuple[float, int]], first: int, flag: Flag) -> Block:
        slots = np.arange(first, self._slots_done)
        if not taken:
            return Block.missing(len(slots))
        times, codes = np.array(self._previous + taken).T
        own_slots = times[len(self._previous) :].astype(int)
        self._lateness += float(times[len(self._previous) :].sum() - own_slots.sum())
        self._taken += len(taken)
        self._previous = taken[-1:]
        flags = np.full(len(slots), max(flag, Flag.LOST), dtype=np.uint8)
        flags[own_slots - first] = flag
        return Block.of((np.interp(slots, times, codes) - CODES / 2) * self._mv_per_code, flags)


DRIVER = Driver(Ad8232, ("lead_off_pins",))
