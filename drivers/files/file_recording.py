"""The chosen channels of a file, as a Recording."""

import logging
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import repeat, zip_longest
from pathlib import Path

import numpy as np

from drivers.files import limits
from drivers.files.channels import FLAGS_SUFFIX, Channel, Wanted, choose, find_impedance
from drivers.files.pieces import recut
from drivers.files.units import ecg_scale, pcg_scale, resp_scale
from dsp.errors import InputError
from dsp.signals import NO_SAMPLES, Block, Chunk, Flag, Rates

log = logging.getLogger(__name__)

LONGEST_CHUNK_S = 59  # Under a minute even where an odd rate rounds up.


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with a file into one line that starts with its path."""
    try:
        yield
    except InputError as error:
        raise InputError(" ".join(f"{path}: {error}".splitlines())) from None
    except EOFError:
        raise InputError(f"{path}: the compressed file is cut short") from None
    except (OSError, zlib.error) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def record_name(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


@dataclass(frozen=True)
class _Signal:
    channel: Channel
    scale: float
    flags: Channel | None

    def blocks(self, span_s: float) -> Iterator[Block]:
        size = span_s * self.channel.rate_hz
        flags = recut(self.flags.read(), size) if self.flags else repeat(np.zeros(1))
        for samples, marks in zip(recut(self.channel.read(), size), flags, strict=False):
            with np.errstate(over="ignore"):
                scaled = samples * self.scale
            yield Block.of(scaled, np.nan_to_num(marks).clip(0, max(Flag)).round())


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
        self.name = record_name(path)
        self.rates = Rates(*(s.channel.rate_hz if s else None for s in self._signals))
        self.duration_s = max(channel.count / channel.rate_hz for channel in self._channels)
        self.start_time = start_time

    def chunks(self) -> Iterator[Chunk]:
        fastest_hz = max(channel.rate_hz for channel in self._channels)
        span_s = min(LONGEST_CHUNK_S, max(1, int(2 * limits.PIECE_SAMPLES / fastest_hz)))
        streams = [signal.blocks(span_s) if signal else iter(()) for signal in self._signals]
        with naming(self._path):
            for blocks in zip_longest(*streams, fillvalue=NO_SAMPLES):
                yield Chunk(*blocks)


def recording_of(
    path: Path, channels: Sequence[Channel], wanted: Wanted, start_time: datetime | None = None
) -> FileRecording:
    """Choose among the channels, check them against the limits and settle their units."""
    names = [channel.name for channel in channels]
    ecg_at, pcg_at = choose(names, wanted)
    resp_at = find_impedance(names, (ecg_at, pcg_at))
    ecg = pcg = resp = None
    if ecg_at is not None:
        channel = _checked(channels[ecg_at], limits.LOWEST_ECG_RATE_HZ)
        ecg = _Signal(channel, ecg_scale(channel, str(path)), _flags_of(channel, channels))
    if pcg_at is not None:
        channel = _checked(channels[pcg_at], limits.LOWEST_PCG_RATE_HZ)
        pcg = _Signal(channel, pcg_scale(channel), _flags_of(channel, channels))
    if wanted.rate_hz not in (None, *(s.channel.rate_hz for s in (ecg, pcg) if s)):
        log.warning("%s: --rate is ignored, as the file gives %g Hz", path, channel.rate_hz)
    if resp_at is not None and channels[resp_at].rate_hz >= limits.LOWEST_RESP_RATE_HZ:
        resp = _impedance(path, channels[resp_at], channels)
    return FileRecording(path, ecg, pcg, start_time, resp)


def _impedance(path: Path, channel: Channel, channels: Sequence[Channel]) -> _Signal | None:
    """It is read through now: a fault in it must not cost the ECG."""
    try:
        with naming(path):
            deque(_checked(channel, limits.LOWEST_RESP_RATE_HZ).read(), maxlen=0)
            return _Signal(channel, resp_scale(channel), _flags_of(channel, channels))
    except InputError as error:
        log.warning("%s; the breathing signal is left out, so apnea cannot be seen", error)
        return None


def _checked(channel: Channel, lowest_hz: float) -> Channel:
    limits.check_rate(channel.rate_hz, lowest_hz)
    limits.check_duration(channel.count / channel.rate_hz)
    if channel.count <= 0:
        raise InputError("it holds no samples")
    return channel


def _flags_of(channel: Channel, channels: Sequence[Channel]) -> Channel | None:
    twin = (channel.name + FLAGS_SUFFIX, channel.rate_hz, channel.count)
    return next((c for c in channels if (c.name, c.rate_hz, c.count) == twin), None)
