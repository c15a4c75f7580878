"""The one check after every reader: can these samples, in that unit, be an ECG?

A misread must never look like an arrest, and an arrest in a plain ECG must still look like one.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from drivers.files.channels import Channel
from drivers.files.evidence import Beats, find_beats
from drivers.files.pieces import is_gap, without_gaps
from drivers.files.units import (
    MILLIVOLTS_PER,
    SWING_RANGES,
    SWING_WINDOW_S,
    SWING_WINDOWS,
    Scale,
    swings,
    unit_of_size,
    voltage_unit,
)
from dsp.errors import InputError
from dsp.signals import FloatArray

log = logging.getLogger(__name__)

OPENING_S, SEARCHED_S = 32, SWING_WINDOWS * SWING_WINDOW_S
LARGEST_VOLTS = 0.2
AUDIO_SWING_MV = (0.3, 10.0)  # An ECG stored as audio is left as it is within this range.
LARGEST_BEAT_MV = 50.0  # Beyond it, the stated volts are those of an amplifier's output.
LARGEST_BEAT_UV = 15_000  # Larger counts, taken as microvolts, would pass for a loose electrode.
QUIETEST_MV = 0.012  # An amplifier's own noise is this large, so nothing smaller can be told.
NARROWEST_RANGE_MV = 0.1  # Of a converter that could hold a beat.
FEWEST_WRAPS, FEWEST_LEVELS, LEAST_WORD, LEAST_SCALED_WORD = 4, 6, 2**8, 16


def plausible_ecg(channel: Channel, source: str) -> tuple[Channel, Scale]:
    """Put right if it can be, with its scale to millivolts. Raises InputError."""
    channel = _unwrapped(channel, source)
    if unit := voltage_unit(channel.unit):
        return channel, _checked(channel, Scale(MILLIVOLTS_PER[unit], channel.unit), source)
    return channel, _by_size(channel, source)


def _unwrapped(channel: Channel, source: str) -> Channel:
    """Negative counts that lost their sign lie at the top of the word, and none in its middle."""
    opening = next(without_gaps(channel.read()), np.zeros(1))
    low, span = opening.min(), float(np.ptp(opening))
    is_upper = opening > low + span / 2
    if (
        span < LEAST_SCALED_WORD
        or np.count_nonzero(np.diff(is_upper)) < FEWEST_WRAPS
        or np.mean(np.abs(opening - low - span / 2) < span / 4) > 1e-3
        or min(len(np.unique(opening[side])) for side in (is_upper, ~is_upper)) < FEWEST_LEVELS
    ):
        return channel
    if not 0.98 < span / (word := max(LEAST_WORD, 2.0 ** round(math.log2(span)))) <= 1:
        word = span  # The counts were scaled afterwards.
    mended = replace(channel, read=partial(_less_word, channel, low + span / 2, word))
    if word == span and not _beats(mended, OPENING_S):
        return channel
    log.warning("%s: its negative values were logged without their sign; it is put back", source)
    return mended


def _less_word(channel: Channel, middle: float, word: float) -> Iterator[FloatArray]:
    return (piece if is_gap(piece) else piece - word * (piece > middle) for piece in channel.read())


def _checked(channel: Channel, stated: Scale, source: str) -> Scale:
    beats = _beats(channel, OPENING_S)
    if beats and beats.size * stated.factor > LARGEST_BEAT_MV:
        return _uncalibrated(beats.size, source)
    if (beats and beats.size * stated.factor > QUIETEST_MV) or not (size := swings(channel)[0]):
        return stated
    size_mv, range_mv = (each * stated.factor for each in (size, channel.full_scale or math.inf))
    if size_mv > LARGEST_BEAT_MV and not beats and (beats := _beats(channel, SEARCHED_S)):
        is_large = beats.size * stated.factor > LARGEST_BEAT_MV
        return _uncalibrated(beats.size, source) if is_large else stated
    if size_mv > QUIETEST_MV:
        return stated
    beats = beats or _beats(channel, SEARCHED_S)
    if range_mv > NARROWEST_RANGE_MV and (not beats or (beats.is_doubtful and size_mv > 0.004)):
        return stated  # It is flat, as a stopped heart's is.
    name = unit_of_size(beats.size if beats else (channel.full_scale or 0) / 4)
    if name is None:
        raise InputError(
            f"its ECG is said to be in {channel.unit}, and would then span only "
            f"{1000 * size_mv:.2g} µV; correct the unit"
        )
    log.warning("%s: the ECG is too small for %s; its size says %s", source, channel.unit, name)
    return _guessed(name)


def _by_size(channel: Channel, source: str) -> Scale:
    swing, largest, is_whole = swings(channel)
    if swing == 0:
        return _guessed("mV")
    if channel.full_scale is not None:
        is_usual = AUDIO_SWING_MV[0] <= swing <= AUDIO_SWING_MV[1]
        return _guessed("mV") if is_usual else _uncalibrated(swing, source)
    name = unit_of_size(swing)
    is_large = swing > SWING_RANGES["mV"][1]
    if (is_whole or is_large) and (name != "µV" or swing > LARGEST_BEAT_UV):  # Perhaps counts.
        if beats := _beats(channel, SEARCHED_S):
            name = unit_of_size(beats.size) if beats.size <= LARGEST_BEAT_UV else None
            if name not in (("µV",) if is_whole else ("µV", "mV")):
                return _uncalibrated(beats.size, source)
        elif is_whole and swing < SWING_RANGES["µV"][0]:  # Noise is never magnified.
            name = "µV"
    # Beats in millivolts that give way to a long, quiet asystole also look like volts.
    if name is None or (name == "V" and largest > LARGEST_VOLTS):
        raise InputError(
            f"the ECG has no unit, and beats of size {swing:.3g} do not tell V, mV and µV apart; "
            "name the unit in the header, as in 'ECG (mV)'"
        )
    if name != "mV":
        log.warning("%s: the ECG has no unit; its size says %s", source, name)
    return _guessed(name)


def _guessed(unit: str) -> Scale:
    return Scale(MILLIVOLTS_PER[str(voltage_unit(unit))], unit, True)


def _beats(channel: Channel, most_s: float) -> Beats | None:
    return find_beats(channel.read(), channel.rate_hz, most_s)


def _uncalibrated(beat_size: float, source: str) -> Scale:
    log.warning("%s: the ECG is not calibrated; its beats are scaled to 1 mV", source)
    return Scale(1 / beat_size, "scaled to beats of 1 mV", True)
