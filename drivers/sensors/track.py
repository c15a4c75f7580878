"""Writes one sensor's news to its ring, and keeps that ring abreast of the clock meanwhile."""

import logging
from collections.abc import Callable

from drivers.ring import Ring
from drivers.sensors.alignment import Aligner
from drivers.sensors.impedance import ImpedanceAligner
from drivers.sensors.reader import Failed, News, Opened
from drivers.sensors.sensor import Batch
from dsp.signals import TICK_S, Block, Flag

log = logging.getLogger(__name__)

IDLE_LAG_S = 0.06  # How far the ring trails the clock while no samples are expected.
LONGEST_LAG_S = 2 * TICK_S  # Samples later than this are given up: the other signal waits for them.
IDLE_LOOK_S, FLOWING_LOOK_S = 0.07, TICK_S + 0.02  # The longest waits between two looks.
HELD_UP_S = FLOWING_LOOK_S + 0.03  # After a longer one the readers stood still too,
CATCH_UP_S = 0.1  # and get this long to hand over what they have.
OPENING_S = 5.0  # A first opening may take this long without being a fault.
HUNG_S = 2.5  # Longer than the reader needs to find a fault and name its cause.


class Track:
    def __init__(
        self,
        name: str,
        ring: Ring,
        start_s: float,
        now_s: float,
        new_aligner: Callable[[float, float, float], Aligner | ImpedanceAligner] = Aligner,
    ) -> None:
        self.first_fault = ""
        self._new_aligner = new_aligner
        self._counted = self._lost = 0
        self._has_signal = False  # Since it was opened, which always leaves a gap.
        self._name, self._ring, self._start_s = name, ring, start_s
        self._aligner: Aligner | ImpedanceAligner | None = None
        self._is_flowing = False
        self._hung_s = now_s + OPENING_S
        self._looked_s = self._patient_until_s = now_s
        # After a restart, the fault that the monitor noted lasts until samples come again.
        self._fault = ring.fault.text if ring.written else ""

    @property
    def measured_hz(self) -> float:
        return self._aligner.measured_hz if isinstance(self._aligner, Aligner) else 0.0

    @property
    def longest_wait_s(self) -> float:
        """Until the next call of `keep_up`."""
        return FLOWING_LOOK_S if self._is_flowing else IDLE_LOOK_S

    def take_lost_share(self) -> float:
        """Of the samples since the last call, while the sensor worked."""
        share = self._lost / max(1, self._counted)
        self._counted = self._lost = 0
        return share

    def take(self, news: News, now_s: float) -> None:
        self._hung_s = now_s + HUNG_S
        match news:
            case Batch() if self._aligner:
                self._is_flowing = True
                self._write(self._aligner.push(news, self._ring.written))
            case Opened():
                start_s = self._start_s + news.delay_s
                self._aligner = self._new_aligner(news.rate_hz, self._ring.rate_hz, start_s)
            case Failed():
                self._fail(news.cause)

    def keep_up(self, now_s: float) -> None:
        if now_s > self._hung_s and not self._fault:
            self._fail("its driver does not answer; check the sensor's connection")
        if now_s - self._looked_s > HELD_UP_S and self._looked_s >= self._patient_until_s:
            self._patient_until_s = now_s + CATCH_UP_S
        self._looked_s = now_s
        if self._is_flowing and now_s < self._patient_until_s:
            return
        lag_s = LONGEST_LAG_S if self._is_flowing else IDLE_LAG_S
        behind = int((now_s - lag_s - self._start_s) * self._ring.rate_hz) - self._ring.written
        if behind > 0:
            self._write(Block.missing(behind))

    def _fail(self, cause: str) -> None:
        if cause != self._fault:
            log.error("%s: %s", self._name, cause)
        self._fault = self._ring.fault.text = cause
        self.first_fault = self.first_fault or cause
        self._is_flowing = self._has_signal = False

    def _write(self, block: Block) -> None:
        lost = block.flags.tobytes().count(Flag.LOST)
        if self._has_signal:
            self._counted, self._lost = self._counted + len(block), self._lost + lost
        self._has_signal |= lost < len(block)
        if self._fault and lost == len(block):
            block = Block.missing(len(block), Flag.FAULT)
        elif self._fault:
            log.info("%s: working again", self._name)
            self._fault = ""
        if len(block):
            self._ring.write(block)
