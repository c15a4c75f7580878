"""The chosen channels of a file, as a Recording."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import repeat, zip_longest
from pathlib import Path
from typing import Literal

import numpy as np

from drivers.files import limits
from drivers.files.channels import FLAGS_SUFFIX, Channel
from drivers.files.choosing import Choice
from drivers.files.paths import naming, record_name, shown
from drivers.files.pieces import is_gap, recut
from drivers.files.plausibility import plausible_ecg
from drivers.files.units import Scale, pcg_scale, resp_scale
from drivers.recording import Guess, SignalRead
from dsp.errors import InputError
from dsp.signals import NO_SAMPLES, Block, Chunk, Flag, FloatArray, Rates

log = logging.getLogger(__name__)

LONGEST_CHUNK_S = 59  # Under a minute even where an odd rate rounds up.
SHORTEST_CHUNK_S = 2
LEAST_ZEROS_S = 2
CHUNK_SAMPLES = 1 << 15  # Each is held some ten times over on its way.


@dataclass(frozen=True)
class _Signal:
    channel: Channel
    scale: float
    flags: Channel | None
    read: SignalRead

    def blocks(self, span_s: float) -> Iterator[Block]:
        size = span_s * self.channel.rate_hz
        flags = recut(self.flags.read(), size) if self.flags else repeat(np.zeros(1))
        for samples, marks in zip(recut(self.channel.read(), size), flags, strict=False):
            if is_gap(samples) and not self.flags:
                yield Block(samples, np.broadcast_to(np.uint8(Flag.LOST), len(samples)))
                continue
            with np.errstate(over="ignore", invalid="ignore"):
                scaled = samples * self.scale
            yield Block.of(scaled, np.nan_to_num(marks).clip(0, max(Flag)).round())


class _Zeros:
    """Warns once of seconds of exact noughts, which no amplifier gives and a logger may fill in."""

    def __init__(self) -> None:
        self._has_warned = False
        self.rewind()

    def rewind(self) -> None:
        self._count = self._since = 0  # Of all samples, and until the last that was no nought.

    def push(self, samples: FloatArray, rate_hz: float, path: Path) -> None:
        start, self._count = self._count, self._count + len(samples)
        if self._has_warned or is_gap(samples) or samples.all():
            self._since = self._count
            return
        edges = np.r_[self._since - 1, start + np.flatnonzero(samples), self._count]
        self._since = edges[-2] + 1
        if (runs := np.diff(edges)).max() > LEAST_ZEROS_S * rate_hz:
            self._has_warned = True
            words = "%s: from %.1f s the ECG is exactly 0, which may be lost samples and no arrest"
            log.warning(words, shown(path), (edges[runs.argmax()] + 1) / rate_hz)


class FileRecording:
    def __init__(
        self,
        path: Path,
        ecg: _Signal | None,
        pcg: _Signal | None,
        start_time: datetime | None,
        resp: _Signal | None = None,
    ) -> None:
        self._path, self._signals = path, (ecg, pcg, resp)
        self._channels = [signal.channel for signal in (ecg, pcg) if signal]
        self._zeros = _Zeros()
        self.name = record_name(path)
        self.rates = Rates(*(s.channel.rate_hz if s else None for s in self._signals))
        self.duration_s = max(channel.count / channel.rate_hz for channel in self._channels)
        self.start_time = start_time
        self.read = tuple(signal.read for signal in self._signals if signal)

    def chunks(self) -> Iterator[Chunk]:
        fastest_hz = max(channel.rate_hz for channel in self._channels)
        span_s = min(LONGEST_CHUNK_S, max(SHORTEST_CHUNK_S, int(CHUNK_SAMPLES / fastest_hz)))
        streams = [signal.blocks(span_s) if signal else iter(()) for signal in self._signals]
        self._zeros.rewind()
        with naming(self._path):
            for blocks in zip_longest(*streams, fillvalue=NO_SAMPLES):
                self._zeros.push(blocks[0].samples, self.rates.ecg_hz or 1, self._path)
                yield Chunk(*blocks)


def recording_of(
    path: Path, channels: Sequence[Channel], choice: Choice, start_time: datetime | None = None
) -> FileRecording:
    """Check the chosen channels against the limits, and settle their units."""

    def signal(kind: Literal["ecg", "pcg", "resp"], at: int, scale: Scale) -> _Signal:
        channel = channels[at]
        doubts: dict[Guess, bool] = {
            "column": at == choice.guessed,
            "rate": channel.is_rate_guessed,
            "unit": scale.is_guessed,
        }
        guessed = tuple(what for what, is_guessed in doubts.items() if is_guessed)
        read = SignalRead(kind, channel.title(at), channel.rate_hz, scale.unit, guessed)
        return _Signal(channel, scale.factor, _flags_of(channel, channels), read)

    ecg = pcg = resp = None
    if (at := choice.ecg) is not None:
        channel = _checked(channels[at], limits.LOWEST_ECG_RATE_HZ)
        channel, scale = plausible_ecg(channel, shown(path))
        ecg = replace(signal("ecg", at, scale), channel=channel)
    if (at := choice.pcg) is not None:
        pcg = signal("pcg", at, pcg_scale(_checked(channels[at], limits.LOWEST_PCG_RATE_HZ)))
    if (at := choice.resp) is not None and channels[at].rate_hz >= limits.LOWEST_RESP_RATE_HZ:
        try:  # It is read through now: a fault in it must not cost the ECG.
            with naming(path):
                deque(_checked(channels[at], limits.LOWEST_RESP_RATE_HZ).read(), maxlen=0)
                resp = signal("resp", at, resp_scale(channels[at]))
        except InputError as error:
            log.warning("%s; the breathing signal is left out, so apnea cannot be seen", error)
    return FileRecording(path, ecg, pcg, start_time, resp)


def _checked(channel: Channel, lowest_hz: float) -> Channel:
    limits.check_rate(channel.rate_hz, lowest_hz)
    limits.check_duration(channel.count / channel.rate_hz)
    if channel.count <= 0:
        raise InputError("it holds no samples")
    return channel


def _flags_of(channel: Channel, channels: Sequence[Channel]) -> Channel | None:
    twin = (channel.name + FLAGS_SUFFIX, channel.rate_hz, channel.count)
    return next((c for c in channels if (c.name, c.rate_hz, c.count) == twin), None)
