"""The live stage: samples at any rate and in any blocks go in, ticks come out."""

from collections.abc import Iterable, Iterator

import numpy as np

from dsp.ecg.beats import EcgTick
from dsp.ecg.pulses import PulseLimiter
from dsp.ecg.reference import Remembered
from dsp.errors import OnFailure, reraise
from dsp.pcg.sounds import PcgTick
from dsp.resample import Resampler
from dsp.signals import (
    ECG_RATE_HZ,
    NO_SAMPLES,
    PCG_RATE_HZ,
    PCG_TICK_SAMPLES,
    RESP_LAG_TICKS,
    RESP_RATE_HZ,
    TICKS_PER_S,
    Block,
    Chunk,
    Flag,
    Rates,
)
from dsp.tick import Tick
from models.live.ecg import EcgStage
from models.live.long_gaps import HOP_TICKS, SETTLING_TICKS, ticks_to_skip
from models.live.pcg import PcgStage

MOST_TICKS_AT_ONCE = 300  # A minute: long enough to vectorise, short enough for a small memory.
RESTING_TICKS = 5 * TICKS_PER_S  # After a failure, so that a lasting one costs little.
_UNHEARD = PcgTick(np.full(PCG_TICK_SAMPLES, np.nan), Flag.FAULT, "absent", "its analysis failed")


class LiveStage:
    def __init__(
        self, rates: Rates, on_failure: OnFailure = reraise, remembered: Remembered | None = None
    ) -> None:
        """`on_failure` is told when the sound stage fails. Its ticks are then flagged FAULT."""
        self._on_failure = on_failure
        self._ecg = _Inlet(rates.ecg_hz, ECG_RATE_HZ, PulseLimiter()) if rates.ecg_hz else None
        self._pcg = _Inlet(rates.pcg_hz, PCG_RATE_HZ) if rates.pcg_hz else None
        self._inlets = [inlet for inlet in (self._ecg, self._pcg) if inlet]
        self._resp = _Inlet(rates.resp_hz, RESP_RATE_HZ) if rates.resp_hz else None
        if self._resp:
            self._resp.fill_to(RESP_LAG_TICKS)
        self.ecg_stage = EcgStage(remembered) if self._ecg else None
        self._pcg_stage: PcgStage | None = None
        self._pcg_due_ticks = self._ticks_done = 0
        if self._pcg:
            self._hear(NO_SAMPLES, None, last=False)  # Loads its model.

    @property
    def samples_needed(self) -> tuple[int, int]:
        """Of the ECG and of the sound, for the next tick."""
        ecg, pcg = (inlet.samples_needed if inlet else 0 for inlet in (self._ecg, self._pcg))
        return ecg, pcg

    def play(self, chunks: Iterable[Chunk]) -> Iterator[Tick]:
        """Run a whole recording. Most ticks in the middle of a long gap are left out."""
        inlets = (self._ecg, self._pcg, self._resp)
        gap: list[int] = []  # The flag of each signal, while all are missing.
        gap_since = 0
        for chunk in chunks:
            blocks = zip(inlets, (chunk.ecg, chunk.pcg, chunk.resp), strict=True)
            parts = [(inlet, block) for inlet, block in blocks if inlet]
            flags = [_missing_as(block) for _, block in parts]
            if flags == gap and self._ticks_done >= gap_since + SETTLING_TICKS:
                for inlet, block in parts:
                    inlet.put_off(len(block))
                continue
            yield from self._cross_gap()
            yield from self.push(chunk)
            if flags != gap:
                gap, gap_since = flags if all(flags) else [], self._ticks_done
        yield from self._cross_gap()
        yield from self.finish()

    def push(self, chunk: Chunk) -> list[Tick]:
        if self._ecg:
            self._ecg.add(chunk.ecg)
        if self._pcg:
            self._pcg.add(chunk.pcg)
        if self._resp:
            self._resp.add(chunk.resp)
        return self._whole_ticks()

    def finish(self) -> list[Tick]:
        """End the signal. The last tick is the part left over, which may be empty."""
        for inlet in self._inlets:
            inlet.finish()
        longest = max(inlet.ticks_waiting for inlet in self._inlets)
        for inlet in self._inlets:
            inlet.fill_to(int(longest))
        if self._resp:
            self._resp.finish()
            self._resp.fill_to(int(longest))
        end_t = (self._ticks_done + longest) / TICKS_PER_S
        return self._whole_ticks() + self._run(1, end_t)

    @property
    def _all_inlets(self) -> list["_Inlet"]:
        return [*self._inlets, self._resp] if self._resp else self._inlets

    def _cross_gap(self) -> Iterator[Tick]:
        """Catch up with the missing samples that were put off."""
        inlets = self._all_inlets
        while (left := min(inlet.ticks_put_off for inlet in inlets)) >= HOP_TICKS:
            skipped = ticks_to_skip(self._ticks_done, left - HOP_TICKS)
            self._ticks_done += skipped
            for stage in (self.ecg_stage, self._pcg_stage):
                if stage:
                    stage.skip(skipped)
            for inlet in inlets:
                inlet.catch_up(skipped, HOP_TICKS)
            ticks = self._run(HOP_TICKS)
            ticks[0].skipped_s = skipped / TICKS_PER_S
            yield from ticks
        for inlet in inlets:
            inlet.end_gap()

    def _whole_ticks(self) -> list[Tick]:
        ticks: list[Tick] = []
        while count := int(min(inlet.ticks_waiting for inlet in self._all_inlets)):
            ticks += self._run(min(count, MOST_TICKS_AT_ONCE))
        return ticks

    def _run(self, count: int, end_t: float | None = None) -> list[Tick]:
        last = end_t is not None
        ecg_ticks = pcg_ticks = None
        raw_ecg = raw_pcg = [NO_SAMPLES] * count
        if self._ecg and self.ecg_stage:
            block, raw_ecg = self._ecg.take(count)
            ecg_ticks = self.ecg_stage.push(block, last=last)
        if self._pcg:
            block, raw_pcg = self._pcg.take(count)
            pcg_ticks = self._hear(block, ecg_ticks, last)
        resp = self._resp.take(count)[1] if self._resp else None
        first = self._ticks_done + 1
        self._ticks_done += count
        return [
            Tick(
                t=(first + index) / TICKS_PER_S if end_t is None else end_t,
                ecg=ecg_ticks[index] if ecg_ticks else None,
                pcg=pcg_ticks[index] if pcg_ticks else None,
                raw_ecg=raw_ecg[index],
                raw_pcg=raw_pcg[index],
                last=last,
                resp=resp[index] if resp else None,
            )
            for index in range(count)
        ]

    def _hear(self, block: Block, ecg_ticks: list[EcgTick] | None, last: bool) -> list[PcgTick]:
        if self._ticks_done >= self._pcg_due_ticks:
            try:
                self._pcg_stage = self._pcg_stage or PcgStage(self._ticks_done)
                return self._pcg_stage.push(block, ecg_ticks, last=last)
            except Exception as error:
                self._on_failure("sound stage", error)
                self._pcg_stage, self._pcg_due_ticks = None, self._ticks_done + RESTING_TICKS
        return [_UNHEARD] * (len(block) // PCG_TICK_SAMPLES)


def _missing_as(block: Block) -> int:
    """The flag that all its samples share, or OK."""
    if not len(block) or not (flag := int(block.flags[0])):
        return Flag.OK
    is_one_value = not block.flags.strides[0] or block.flags.min() == block.flags.max()
    return flag if is_one_value else Flag.OK


class _Inlet:
    """Brings one signal to its shared rate and deals it out in whole ticks."""

    def __init__(self, from_hz: float, to_hz: int, limiter: PulseLimiter | None = None) -> None:
        self._resampler, self._limiter = Resampler(from_hz, to_hz), limiter
        self._tick_samples = to_hz // TICKS_PER_S
        self._waiting = NO_SAMPLES
        self._newest = Block.missing(1)
        self._put_off_in = self._put_off_out = 0  # Samples, before and after the resampler.

    @property
    def ticks_put_off(self) -> int:
        return self._put_off_out // self._tick_samples

    @property
    def ticks_waiting(self) -> float:
        return len(self._waiting) / self._tick_samples

    @property
    def samples_needed(self) -> int:
        short = self._tick_samples - len(self._waiting)
        held = self._limiter.samples_held if self._limiter else 0
        return self._resampler.samples_needed(max(1, short - held)) if short > 0 else 0

    def add(self, block: Block) -> None:
        if len(block):
            # The rings carry float32. Rounding here too makes every path agree to the bit.
            rounded = block.samples.astype(np.float32).astype(np.float64)
            block = self._resampler.push(Block(rounded, block.flags))
            self._append(self._limiter.push(block) if self._limiter else block)

    def put_off(self, count: int) -> None:
        """Take more of the gap that is under way. Whole periods leave the resampler as it is."""
        taken, given = self._resampler.period
        periods, self._put_off_in = divmod(self._put_off_in + count, taken)
        self._put_off_out += periods * given

    def catch_up(self, skipped_ticks: int, ticks: int) -> None:
        self._put_off_out -= (skipped_ticks + ticks) * self._tick_samples
        self._append(self._more_of_gap(ticks * self._tick_samples))

    def end_gap(self) -> None:
        if self._put_off_in or self._put_off_out:
            self._append(self._more_of_gap(self._put_off_out))
            self.add(self._more_of_gap(self._put_off_in))
            self._put_off_in = self._put_off_out = 0

    def _more_of_gap(self, count: int) -> Block:
        return Block.missing(count, Flag(self._newest.flags[0]))

    def finish(self) -> None:
        block = self._resampler.finish()
        self._append(self._limiter.push(block, last=True) if self._limiter else block)

    def fill_to(self, ticks: int) -> None:
        """Mark as lost whatever this signal lacks of the other's length."""
        self._append(Block.missing(max(0, ticks * self._tick_samples - len(self._waiting))))

    def take(self, ticks: int) -> tuple[Block, list[Block]]:
        """Return whole ticks for the stage, and the real samples of each of them."""
        size = self._tick_samples
        block, self._waiting = self._waiting[: ticks * size], self._waiting[ticks * size :]
        pieces = [block[index * size : (index + 1) * size] for index in range(ticks)]
        # The end of the signal is no gap, so the last tick is padded with the newest sample.
        if short := ticks * size - len(block):
            block = Block.join(block, *[self._newest] * short)
        return block, pieces

    def _append(self, block: Block) -> None:
        if len(block):
            self._waiting = Block.join(self._waiting, block) if len(self._waiting) else block
            self._newest = block[-1:]
