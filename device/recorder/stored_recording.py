"""A patient's stored signal as one recording, so that it can be analysed again."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from device.recorder.history import impedance_beside_ecg, placed
from device.recorder.timeline import Spell, Timeline
from drivers.files.limits import LONGEST_S
from dsp.signals import ECG_RATE_HZ, NO_SAMPLES, PCG_RATE_HZ, Block, Chunk, Flag, Rates

CHUNK_S, READ_S = 60, 1800
SETTLED_S, DAY_S = 300, 86_400  # So far into a gap, the live stage only counts what it is given.


class Span(NamedTuple):
    """Of unbroken signal, on the timeline."""

    spell: Spell
    start_t: float
    end_t: float


class StoredRecording:
    """It lies on the timeline, and is missing wherever no signal is stored."""

    def __init__(self, name: str, timeline: Timeline) -> None:
        self.name, self.duration_s = name, timeline.end_t
        self.first_run = timeline.spells[0].number
        began = timeline.spells[0].run.start_time
        self.start_time: datetime | None = began and began.astimezone()
        self.stored: list[Span] = []
        sizes = np.zeros(3, dtype=int)
        for spell in timeline.spells:
            for stretch in spell.run.stretches(0, spell.run.end_t):
                sizes |= len(stretch.ecg), len(stretch.pcg), len(stretch.resp)
                self._add(
                    Span(spell, *(spell.start_t + t for t in (stretch.start_t, stretch.end_t)))
                )
        has_ecg, has_pcg, has_resp = sizes > 0
        self.rates = Rates(
            ECG_RATE_HZ if has_ecg else None,
            PCG_RATE_HZ if has_pcg else None,
            ECG_RATE_HZ if has_resp else None,
        )
        self.analysed = list(_latest(self.stored, LONGEST_S))[::-1]  # More would exhaust a Pi.

    def chunks(self) -> Iterator[Chunk]:
        done_t = 0.0
        for span in self.analysed:
            yield from self._gap(done_t, span.start_t)
            read_s = CHUNK_S if self.rates.pcg_hz else READ_S  # Each reading opens whole files.
            for read_t, end_t in _steps(span.start_t, span.end_t, read_s):
                held, held_t = Chunk(), 0.0
                if stored := span.spell.signal(read_t, end_t):
                    held = Chunk(stored.ecg, stored.pcg, impedance_beside_ecg(stored))
                    held_t = stored.start_t
                for step in _steps(read_t, end_t, CHUNK_S):
                    yield self._chunk(held, held_t, *step)
            done_t = span.end_t
        yield from self._gap(done_t, self.duration_s)

    def _add(self, span: Span) -> None:
        span = span._replace(end_t=min(span.end_t, span.spell.end_t))  # It may still be growing.
        last = self.stored[-1] if self.stored else None
        if last and last.spell is span.spell and span.start_t < last.end_t + 0.01:
            self.stored[-1] = last._replace(end_t=max(last.end_t, span.end_t))
        elif span.end_t > span.start_t:
            self.stored.append(span)

    def _gap(self, start_t: float, end_t: float) -> Iterator[Chunk]:
        settled_t = min(end_t, start_t + SETTLED_S)
        rates_hz = self.rates.ecg_hz, self.rates.pcg_hz, self.rates.resp_hz
        for first_t, last_t in (
            *_steps(start_t, settled_t, CHUNK_S),
            *_steps(settled_t, end_t, DAY_S),
        ):
            counts = (round(last_t * hz) - round(first_t * hz) if hz else 0 for hz in rates_hz)
            yield Chunk(*map(_missing, counts))

    def _chunk(self, held: Chunk, held_t: float, start_t: float, end_t: float) -> Chunk:
        def cut(block: Block, rate_hz: float | None) -> Block:
            return (
                placed([(held_t, block)], start_t, end_t, int(rate_hz)) if rate_hz else NO_SAMPLES
            )

        rates = self.rates
        return Chunk(
            cut(held.ecg, rates.ecg_hz), cut(held.pcg, rates.pcg_hz), cut(held.resp, rates.resp_hz)
        )


def _latest(spans: list[Span], most_s: float) -> Iterator[Span]:
    for span in reversed(spans):
        if most_s > 0:
            yield span._replace(start_t=max(span.start_t, span.end_t - most_s))
        most_s -= span.end_t - span.start_t


def _missing(count: int) -> Block:
    """It takes no memory, however long it is."""
    return Block(np.broadcast_to(np.nan, count), np.broadcast_to(np.uint8(Flag.LOST), count))


def _steps(start_t: float, end_t: float, step_s: float) -> Iterator[tuple[float, float]]:
    while start_t < end_t - 1e-6:
        yield start_t, min(end_t, start_t + step_s)
        start_t += step_s
