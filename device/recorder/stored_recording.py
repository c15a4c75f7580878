"""A patient's stored signal as one recording, so that it can be analysed again."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from device.recorder.history import History, Run, impedance_beside_ecg, placed
from drivers.files.limits import LONGEST_DAYS, LONGEST_S
from dsp.ecg.rhythm import BY_A_PERSON, Event
from dsp.errors import InputError
from dsp.signals import ECG_RATE_HZ, NO_SAMPLES, PCG_RATE_HZ, Block, Chunk, Rates

CHUNK_S, READ_S = 60, 1800
UNKNOWN_GAP_S = 15.0  # Between two runs, where the clock does not say. No interval spans it.


@dataclass(frozen=True)
class _Part:
    run: Run
    first_t: float  # In the run's own time.
    last_t: float
    shift_s: float  # From that to the recording's.


class StoredRecording:
    """The runs follow each other with the gaps that lay between them."""

    def __init__(self, history: History) -> None:
        self.name = history.path.name
        self.start_time: datetime | None = None
        self.duration_s = 0.0
        self._parts: list[_Part] = []
        has_ecg = has_pcg = has_resp = False
        for run in history.runs().values():
            spans = [
                (s.start_t, s.end_t, len(s.ecg), len(s.pcg), len(s.resp)) for s in run.stretches()
            ]
            if spans := [span for span in spans if span[2] or span[3]]:
                has_ecg |= any(span[2] for span in spans)
                has_pcg |= any(span[3] for span in spans)
                has_resp |= any(span[4] for span in spans)
                self._append(run, spans[0][0], spans[-1][1])
        if not self._parts:
            raise InputError(f"{history.path} holds no stored signal")
        if self.duration_s > LONGEST_S:
            raise InputError(f"{history.path} spans over {LONGEST_DAYS} days; export single runs")
        self.rates = Rates(
            ECG_RATE_HZ if has_ecg else None,
            PCG_RATE_HZ if has_pcg else None,
            ECG_RATE_HZ if has_resp else None,
        )

    @property
    def marks(self) -> list[Event]:
        return [
            Event(event.kind, t, t, event.text)
            for part in self._parts
            for event in part.run.events()
            if event.kind in BY_A_PERSON and part.first_t <= event.start_t <= part.last_t
            for t in [event.start_t + part.shift_s]
        ]

    def chunks(self) -> Iterator[Chunk]:
        done_t = 0.0
        for part in self._parts:
            start_t = part.first_t + part.shift_s
            for t in _steps(done_t, start_t, CHUNK_S):
                yield self._chunk(Chunk(), t, t, min(t + CHUNK_S, start_t))
            span_s = CHUNK_S if self.rates.pcg_hz else READ_S  # Each reading opens whole files.
            for read_t in _steps(part.first_t, part.last_t, span_s):
                end_t = min(read_t + span_s, part.last_t)
                stored = part.run.signal(read_t, end_t)
                held, held_t = Chunk(), 0.0
                if stored:
                    held = Chunk(stored.ecg, stored.pcg, impedance_beside_ecg(stored))
                    held_t = stored.start_t
                for t in _steps(read_t, end_t, CHUNK_S):
                    yield self._chunk(held, held_t, t, min(t + CHUNK_S, end_t))
            done_t = part.last_t + part.shift_s

    def _append(self, run: Run, first_t: float, last_t: float) -> None:
        began = run.time_at(first_t)
        at_t = 0.0
        if not self._parts:
            self.start_time = began.astimezone() if began else None
        elif (
            began
            and self.start_time
            and (began - self.start_time).total_seconds() > self.duration_s
        ):
            at_t = round((began - self.start_time).total_seconds() * ECG_RATE_HZ) / ECG_RATE_HZ
        else:  # Clock times would be wrong from here on, so none is given.
            self.start_time, at_t = None, self.duration_s + UNKNOWN_GAP_S
        self._parts.append(_Part(run, first_t, last_t, at_t - first_t))
        self.duration_s = at_t + last_t - first_t

    def _chunk(self, held: Chunk, held_t: float, start_t: float, end_t: float) -> Chunk:
        def cut(block: Block, rate_hz: float | None) -> Block:
            return (
                placed([(held_t, block)], start_t, end_t, int(rate_hz)) if rate_hz else NO_SAMPLES
            )

        rates = self.rates
        return Chunk(
            cut(held.ecg, rates.ecg_hz), cut(held.pcg, rates.pcg_hz), cut(held.resp, rates.resp_hz)
        )


def _steps(start_t: float, end_t: float, step_s: float) -> Iterator[float]:
    while start_t < end_t - 1e-6:
        yield start_t
        start_t += step_s
