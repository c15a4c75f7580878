"""Which signal is the ECG, and which the sound: by what the file states, then by the samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from drivers.files import limits, names
from drivers.files.channels import MOST_LISTED, Channel, Wanted, find_lead, listed
from drivers.files.evidence import COUNTER, Beats, counts_rows, find_beats, other_than_a_wave
from drivers.files.pieces import without_gaps
from drivers.files.units import is_of_another_kind, is_size_of_ecg, voltage_unit
from dsp.errors import InputError
from dsp.signals import FloatArray

SEARCHED_S = 3600  # Of a lone signal. Among many each gets less, as each means another reading.
LEAST_SEARCHED_S = 32
FEWEST_OF_TWELVE = 8  # A cart stores eight leads, and works out the other four.
MOST_PIECES = 64  # After so many without a wave, a signal counts as dead.


@dataclass(frozen=True)
class Choice:
    """Positions among the channels. There is an ECG or a sound, and breathing only with an ECG."""

    ecg: int | None
    pcg: int | None
    resp: int | None = None
    guessed: int | None = None  # The one that neither the file nor the user has named.


def choose(channels: Sequence[Channel], wanted: Wanted) -> Choice:
    labels = [channel.name for channel in channels]
    pcg = next((i for i, name in enumerate(labels) if names.is_sound(name)), None)
    lead = None if wanted.lead is None else find_lead(labels, wanted.lead)
    if lead is not None and _is_counter(channels[lead]):
        raise InputError(f"--lead {wanted.lead} is a counter; it holds {_contents(channels)}")
    if wanted.signal == "pcg":
        return _sound_alone(channels, pcg if lead is None or names.is_ecg(labels[lead]) else lead)
    if lead is not None and names.is_sound(labels[lead]):
        return Choice(None, lead)
    ecg, guessed = _named_ecg(channels) if lead is None else lead, None
    if ecg is None:
        ecg = guessed = _unnamed_ecg(channels, is_promised=wanted.signal == "ecg")
    if ecg is None and (wanted.signal == "ecg" or pcg is None):
        raise holds_none(wanted, _contents(channels))
    breathing = (i for i, name in enumerate(labels) if names.is_impedance(name) and i != ecg)
    resp = None if ecg is None else next(breathing, None)
    return Choice(ecg, None if wanted.signal == "ecg" else pcg, resp, guessed)


def holds_none(wanted: Wanted, contents: str) -> InputError:
    kind = "heart sound" if wanted.signal == "pcg" else "ECG"
    return InputError(f"it holds no {kind}, only {contents}; --lead NAME takes one as such")


def _sound_alone(channels: Sequence[Channel], named: int | None) -> Choice:
    if named is not None:
        return Choice(None, named)
    has_ecg = any(names.is_ecg(channel.name) for channel in channels)
    if not has_ecg and (found := _first_wave(channels, _unnamed(channels))) is not None:
        return Choice(None, found, guessed=found)
    raise holds_none(Wanted("pcg"), _contents(channels))


def _named_ecg(channels: Sequence[Channel]) -> int | None:
    """The first lead that is not dead. If all are, the heart may be."""
    leads = [
        i
        for i, channel in enumerate(channels)
        if names.is_ecg(channel.name)
        or (names.may_be_lead(channel.name) and voltage_unit(channel.unit) == "mv")
    ]
    if len(leads) >= FEWEST_OF_TWELVE:
        leads.sort(key=lambda i: not names.is_lead_two(channels[i].name))
    usable = (i for i in leads if not _is_counter(channels[i]))
    if (first := next(usable, None)) is None or len(leads) == 1 or _is_wave(channels[first]):
        return first
    return next((i for i in usable if _is_wave(channels[i])), first)


def _unnamed_ecg(channels: Sequence[Channel], is_promised: bool) -> int | None:
    unnamed = _unnamed(channels)
    most_s = max(LEAST_SEARCHED_S, SEARCHED_S / max(1, len(unnamed)) ** 2)
    is_motion = sum(names.is_axis(channel.name) for channel in channels) > 1
    has_scalp = any(names.is_scalp(channel.name) for channel in channels)
    doubtful = None
    for i in unnamed:
        if beats := _beats_in(channels[i], most_s):
            if not beats.is_doubtful:
                return i
            if has_scalp or (is_motion and names.is_axis(channels[i].name)):
                continue  # A seizure or running swings them as fibrillation would.
            if doubtful is None and is_size_of_ecg(beats.size, channels[i].unit):
                doubtful = i
    if doubtful is not None:
        return doubtful
    return _first_wave(channels, [i for i in unnamed if is_promised or channels[i].hints_ecg])


def _unnamed(channels: Sequence[Channel]) -> list[int]:
    kinds = (names.is_other, names.is_sound, names.is_interval)
    labels = {names.words_of(channel.name) for channel in channels}
    is_chest = bool(labels & {"c1", "c6"}) and not any(map(names.is_scalp, labels))
    return [
        i
        for i, channel in enumerate(channels)
        if not (any(is_kind(channel.name) for is_kind in kinds) or is_of_another_kind(channel.unit))
        and (is_chest or names.words_of(channel.name) not in ("c3", "c4"))  # Or of the scalp.
    ]


def _beats_in(channel: Channel, most_s: float) -> Beats | None:
    if not limits.LOWEST_ECG_RATE_HZ <= channel.rate_hz <= limits.HIGHEST_RATE_HZ:
        return None
    return find_beats(channel.read(), channel.rate_hz, most_s)


def _first_wave(channels: Sequence[Channel], among: list[int]) -> int | None:
    """A flat signal is taken only if there is no other that could be meant."""
    if len(among := [i for i in among if not _is_counter(channels[i])]) == 1:
        return among[0]
    return next((i for i in among if _is_wave(channels[i], MOST_PIECES // len(among))), None)


def _opening(channel: Channel) -> FloatArray:
    return next(without_gaps(channel.read()), np.empty(0))


def _is_counter(channel: Channel) -> bool:
    return not voltage_unit(channel.unit) and counts_rows(_opening(channel))


def _is_wave(channel: Channel, most_pieces: int = MOST_PIECES) -> bool:
    pieces = islice(without_gaps(channel.read()), max(1, most_pieces))
    return any(other_than_a_wave(piece) is None for piece in pieces)


def _contents(channels: Sequence[Channel]) -> str:
    """Each signal with what its samples look like, where its name does not say."""
    titles = [channel.title(i) for i, channel in enumerate(channels)]
    for i in _unnamed(channels)[:MOST_LISTED]:
        channel = channels[i]
        if channel.rate_hz < limits.LOWEST_ECG_RATE_HZ:
            titles[i] += f" (a sample rate of only {channel.rate_hz:g} Hz)"
        elif kind := COUNTER if _is_counter(channel) else other_than_a_wave(_opening(channel)):
            titles[i] += f" ({kind})"
        elif not names.is_ecg(channel.name):
            titles[i] += f" (no heartbeats at {channel.rate_hz:g} Hz)"
    return listed(titles)
