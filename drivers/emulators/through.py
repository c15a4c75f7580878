"""A recording as it comes out of a chip's emulator, its real driver and the ring."""

import math
from collections.abc import Callable, Iterator, MutableSequence
from dataclasses import replace

import numpy as np

from drivers.emulators import chip_of
from drivers.emulators.bench import Bench
from drivers.emulators.chip import ECG_HZ
from drivers.recording import Recording
from drivers.ring import Ring
from drivers.sensors.host import Host
from drivers.sensors.reader import read_for_ever
from drivers.sensors.sensor import Opener
from drivers.sensors.track import Track
from dsp.errors import CardiopiError, InputError
from dsp.resample import Resampler
from dsp.signals import ECG_RATE_HZ, NO_SAMPLES, Block, Chunk, Flag, FloatArray

WARMING_S = 3.0  # The chip is opened so long before the signal starts, as on a running monitor.
AHEAD_S, BEHIND_S = 6.0, 1.0  # Of signal that is at hand. A reopening waits for up to 4 s.
RING_SAMPLES = 1 << 16


class Through:
    """In the recording, a lead that is off becomes a break of contact, lost samples a computer
    that reads late, and a sensor's fault an unplugged chip. Sound and breathing go round."""

    def __init__(
        self, recording: Recording, front_end: str, opener: Callable[[Host], Opener]
    ) -> None:
        if recording.rates.ecg_hz is None:
            raise InputError(f"{recording.name} holds no ECG to pass through the {front_end}")
        self.name, self.duration_s = recording.name, recording.duration_s
        self.start_time = recording.start_time
        self.rates = replace(recording.rates, ecg_hz=ECG_RATE_HZ)
        self._recording, self._front_end, self._opener = recording, front_end, opener

    def chunks(self) -> Iterator[Chunk]:
        rate_hz, wire = self._recording.rates.ecg_hz, None
        assert rate_hz
        for chunk in self._recording.chunks():
            if wire is None and len(chunk.ecg):
                wire = _Wire(self._front_end, self._opener, rate_hz, chunk.ecg)
            yield replace(chunk, ecg=wire.push(chunk.ecg) if wire else NO_SAMPLES)
        if wire:
            yield Chunk(ecg=wire.finish())


class Bridge:
    """Draws a line across each gap, as no wire can carry one."""

    def __init__(self, first: Block) -> None:
        known_mv = first.samples[np.isfinite(first.samples)]
        self.level_mv = float(np.median(known_mv)) if len(known_mv) else 0.0
        self.last_mv = float(known_mv[0]) if len(known_mv) else 0.0

    def push(self, block: Block) -> FloatArray:
        is_known, places = np.isfinite(block.samples), np.arange(len(block))
        known_mv = np.r_[self.last_mv, block.samples[is_known]]
        self.last_mv = known_mv[-1]
        return np.interp(places, np.r_[-1, places[is_known]], known_mv)


class _Wire:
    def __init__(
        self, front_end: str, opener: Callable[[Host], Opener], rate_hz: float, first: Block
    ) -> None:
        self._bridge = Bridge(first)
        self._held_mv: FloatArray = np.full(round(WARMING_S * ECG_HZ), self._bridge.last_mv)
        self._rate_hz, self._resampler = rate_hz, Resampler(rate_hz, ECG_HZ)
        self._taken = self._dropped = self._given = 0
        self._bench = bench = Bench(chip_of(front_end, np.full(100, self._bridge.level_mv)))
        self._news = read_for_ever(opener(bench.host), bench.monotonic, bench.sleep)
        self._ring = Ring(ECG_RATE_HZ, RING_SAMPLES)
        self._track = Track("ECG", self._ring, WARMING_S, 0.0)

    def push(self, block: Block) -> Block:
        bench, start_s = self._bench, WARMING_S + self._taken / self._rate_hz
        for flag, spans_s in (
            (Flag.LEAD_OFF, bench.chip.contact.breaks_s),
            (Flag.LOST, bench.stalls_s),
            (Flag.FAULT, bench.unplugged_s),
        ):
            edges = np.flatnonzero(np.diff(block.flags == flag, prepend=False, append=False))
            _extend(spans_s, start_s + edges.reshape(-1, 2) / self._rate_hz)
        self._taken += len(block)
        return self._run(self._resampler.push(Block.of(self._bridge.push(block))).samples)

    def finish(self) -> Block:
        left = math.floor(self._taken / self._rate_hz * ECG_RATE_HZ) - self._given
        after_mv = np.full(round((AHEAD_S + BEHIND_S) * ECG_HZ), self._bridge.last_mv)
        return self._run(np.r_[self._resampler.finish().samples, after_mv])[: max(0, left)]

    def _run(self, more_mv: FloatArray) -> Block:
        bench, chip, blocks = self._bench, self._bench.chip, []
        done = int((bench.monotonic() - BEHIND_S) * ECG_HZ) - self._dropped
        done = min(max(0, done), len(self._held_mv) - 1)
        self._held_mv, self._dropped = np.r_[self._held_mv[done:], more_mv], self._dropped + done
        chip.play(self._held_mv)
        chip.epoch_s = self._dropped / ECG_HZ
        while bench.monotonic() < chip.epoch_s + len(self._held_mv) / ECG_HZ - AHEAD_S:
            self._track.take(next(self._news), bench.monotonic())
            self._track.keep_up(bench.monotonic())
            blocks.append(self._ring.read(RING_SAMPLES))
        if chip.refusals:
            raise CardiopiError(f"the chip refused its driver: {', '.join(chip.refusals)}")
        self._given += len(block := Block.join(*blocks))
        return block


def _extend(spans_s: MutableSequence[tuple[float, float]], more_s: FloatArray) -> None:
    """One that goes on from the last block is joined to it."""
    for start_s, end_s in more_s.tolist():
        if spans_s and start_s - spans_s[-1][1] < 1e-6:
            start_s = spans_s.pop()[0]
        spans_s.append((start_s, end_s))
