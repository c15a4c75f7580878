"""Brings the chest's impedance from a chip's rate to the monitor's timeline, as its changes."""

import numpy as np

from drivers.sensors.contact import Hold
from drivers.sensors.sensor import Batch
from dsp.signals import NO_SAMPLES, Block, Flag, FloatArray

SETTLING_S = 1.0  # After a break of contact. What is left of that step would dwarf a breath.
DRIFT_S = 30.0  # The baseline is followed this slowly, which leaves 4 breaths a minute whole.


class ImpedanceAligner:
    """Each output is the mean over its own period, so a lost sample or two leave no gap."""

    def __init__(self, from_hz: float, to_hz: float, start_s: float) -> None:
        self._from_hz, self._to_hz, self._start_s = from_hz, to_hz, start_s
        self._kept = NO_SAMPLES
        self._settling = Hold(SETTLING_S, to_hz)
        self._broken_by = Flag.LOST.value
        self._baseline_ohm: float | None = None
        self._change_ohm = 0.0

    def push(self, batch: Batch, first: int) -> Block:
        """Return the output from sample `first` on, as far as it has become known."""
        kept = Block.join(self._kept, batch.block)
        times_s = batch.seen_s - np.arange(len(kept))[::-1] / self._from_hz
        places = np.rint((times_s - self._start_s) * self._to_hz).astype(int) - first
        count = max(0, int(places[-1]))
        self._kept = kept[int(np.searchsorted(places, count)) :]
        is_due = (places >= 0) & (places < count)
        flags = np.zeros(count, dtype=np.uint8)
        np.maximum.at(flags, places[is_due], kept.flags[is_due])
        is_used = is_due & (kept.flags == Flag.OK)
        sums = np.bincount(places[is_used], kept.samples[is_used], count)
        sizes = np.bincount(places[is_used], minlength=count)
        means_ohm = np.where(sizes, sums / np.maximum(sizes, 1), np.nan)
        self._broken_by = int(flags.max()) if (flags > Flag.LOST).any() else self._broken_by
        is_broken = self._settling.push(flags > Flag.LOST)
        changes_ohm = self._changes_ohm(means_ohm.tolist(), is_broken.tolist())
        return Block.of(changes_ohm, is_broken * self._broken_by)

    def _changes_ohm(self, means_ohm: list[float], is_broken: list[bool]) -> FloatArray:
        """A contact that is made again has a new impedance, so the signal is joined to the old."""
        changes_ohm = np.full(len(means_ohm), np.nan)
        for index, mean_ohm in enumerate(means_ohm):
            if is_broken[index]:
                self._baseline_ohm = None
            elif not np.isnan(mean_ohm):
                if self._baseline_ohm is None:
                    self._baseline_ohm = mean_ohm - self._change_ohm
                changes_ohm[index] = self._change_ohm = mean_ohm - self._baseline_ohm
                self._baseline_ohm += self._change_ohm / (DRIFT_S * self._to_hz)
        return changes_ohm
