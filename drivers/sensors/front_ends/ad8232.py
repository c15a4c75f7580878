"""An AD8232 amplifier read by an MCP3008: 10 bits, and no clock but the computer's."""

from contextlib import ExitStack

import numpy as np
from numpy.typing import NDArray

from drivers.sensors.alignment import ECG_LOOK_AHEAD_S
from drivers.sensors.contact import ECG_HOLD_S, Hold, Marks
from drivers.sensors.front_ends import Driver, FrontEnd, Setup
from drivers.sensors.loop.job import Job, Records, places_of
from drivers.sensors.pace import Pace
from drivers.sensors.sensor import NO_BATCH, TOO_BUSY, Batch, SensorError
from drivers.sensors.spi import CHECK_WIRING, garbled
from dsp.signals import Block, Flag, FloatArray

CHIP = "MCP3008"
RATE_HZ = 250
SPEED_HZ = 1_000_000  # Within its limit at 2.7 V.
CODES = 1024
PERIOD_NS = 1_000_000_000 // RATE_HZ
LONGEST_TRANSFER_NS = 2_000_000  # After a slower one, nobody knows when the sample was taken.
RAIL_CODES = 480  # From the middle.
RAIL_SAMPLES = 30  # In a row out there. A tall complex clips too, but not for 120 ms.
PROBE_SAMPLES = 25
# Clocked beyond its last bit, the chip repeats the result backwards, which shows up corruption.
_ECHOES = np.array([int(f"{code >> 1 & 0xFF:08b}"[::-1], 2) for code in range(CODES)])


class Ad8232(FrontEnd):
    rate_hz = RATE_HZ
    delay_s = 0.005  # Of the common board's 40 Hz low-pass filter.

    def __init__(self, resources: ExitStack, setup: Setup) -> None:
        self._port, self._adc_input = setup.port, setup.adc_input
        self._spi = setup.host.spi(resources, setup.port, mode=0, speed_hz=SPEED_HZ)
        self._lead_off = setup.host.inputs(resources, setup.chip_label, setup.lead_off_pins)
        self._request = bytes([0x01, 0x80 | setup.adc_input << 4, 0, 0])  # Start; single-ended.
        self._mv_per_code = 1000 * setup.reference_v / CODES / setup.gain
        self._probe()
        self.loop = setup.host.start_loop(
            resources, Job(self._spi, self._request, period_ns=PERIOD_NS)
        )
        self._pace = Pace(self.delay_s + ECG_LOOK_AHEAD_S, setup.host.time)
        self._off = Hold(ECG_HOLD_S, RATE_HZ)
        self._off_the_rail = Hold(RAIL_SAMPLES / RATE_HZ, RATE_HZ)
        self._off_the_rail.push(np.ones(1, dtype=bool))
        self._slots_done = 0
        self._previous = np.empty((2, 0))  # The last sample's time in slots, and its code.
        self._lateness = self._taken = 0.0

    def read(self) -> Batch:
        """Each slot has a sample, taken a little late. Interpolate those to the slots' starts."""
        records = self.loop.take(self._pace.next_s())
        if not len(records):
            return NO_BATCH
        places = places_of(records, self._slots_done)
        self._slots_done, count = int(records["number"][-1]), int(places[-1]) + 1
        codes, is_sound = _decode(records["data"])
        is_taken = is_sound & (records["done_ns"] - records["begun_ns"] < LONGEST_TRANSFER_NS)
        if lost := count - np.count_nonzero(is_taken):
            self._trouble = garbled(CHIP) if 2 * np.count_nonzero(~is_sound) > lost else TOO_BUSY
        flags = np.full(count, Flag.LOST, dtype=np.uint8)
        is_off = np.full(count, self._lead_off.any_was_high())
        codes, own = codes[is_taken], places[is_taken]
        if codes.any():
            flags[own] = Flag.OK
            is_off[own] |= ~self._off_the_rail.push(np.abs(codes - CODES / 2) <= RAIL_CODES)
        elif len(codes):  # As an absent converter does.
            self._trouble = self._reads_zero()
        flags[self._off.push(is_off)] = Flag.LEAD_OFF
        samples_mv = self._on_slots_mv(records[is_taken], own, codes, count)
        return Batch(Block.of(samples_mv, flags), int(records["due_ns"][-1]) / 1e9)

    def describe(self) -> str:
        late_ms = 1000 / RATE_HZ * self._lateness / max(1, self._taken)
        return (
            f"AD8232 with {CHIP} on {self._port}, input {self._adc_input}, "
            f"mean timing jitter {late_ms:.2f} ms"
        )

    def _probe(self) -> None:
        """The chip has no ID, but its answers have a form."""
        answers = [self._spi.transfer(self._request) for _ in range(PROBE_SAMPLES)]
        codes, is_sound = _decode(np.array(answers, dtype=np.uint8))
        if np.count_nonzero(is_sound) <= PROBE_SAMPLES // 2:
            raise SensorError(
                f"no {CHIP} answers on {self._port}; check ecg.front_end, and {CHECK_WIRING}"
            )
        if not codes[is_sound].any() and not self._lead_off.any_was_high():
            raise SensorError(self._reads_zero())

    def _reads_zero(self) -> str:
        return (
            f"no {CHIP} answers on {self._port}, or its input {self._adc_input} is at 0 V; "
            f"{CHECK_WIRING}, and the wire from the AD8232's OUTPUT"
        )

    def _on_slots_mv(
        self, taken: Records, places: NDArray[np.uint32], codes: NDArray[np.int64], count: int
    ) -> FloatArray:
        lateness = (taken["begun_ns"] - taken["due_ns"]) / PERIOD_NS
        self._lateness += float(lateness.sum())
        self._taken += len(taken)
        known = np.hstack((self._previous, (places + lateness, codes)))
        self._previous = known[:, -1:] - [[count], [0]]
        if not len(taken):
            return np.full(count, np.nan)
        return (np.interp(np.arange(count), known[0], known[1]) - CODES / 2) * self._mv_per_code


def _decode(answers: NDArray[np.uint8]) -> tuple[NDArray[np.int64], Marks]:
    """The codes, and which answers are sound. The bit before a result is always 0."""
    codes = (answers[:, 1].astype(np.int64) & 0x07) << 8 | answers[:, 2]
    return codes, (codes < CODES) & (answers[:, 3] == _ECHOES[codes % CODES])


DRIVER = Driver(Ad8232, ("lead_off_pins",))
