"""Units of time and voltage. Brings an ECG to millivolts and a sound to a full scale of 1."""

import logging
import math
import re
from typing import NamedTuple

import numpy as np

from drivers.files.channels import Channel
from drivers.files.evidence import Beats, find_beats
from drivers.files.pieces import is_gap, recut
from dsp.errors import InputError

log = logging.getLogger(__name__)

MILLIVOLTS_PER = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
FULL_SCALE_UNIT = "FS"  # How an export says that its sound needs no scaling.
SWING_WINDOW_S = 2  # Holds a beat at any rate above 30 bpm.
SWING_WINDOWS = 1800  # The first hour is enough to tell the unit.
# A QRS complex spans 0.1 to 10 mV, so its size tells V, mV and µV apart, with room between.
SWING_RANGES = {"V": (0.0, 0.012), "mV": (0.07, 20.0), "µV": (70.0, 20_000.0)}
LARGEST_VOLTS = 0.2
AUDIO_SWING_MV = (0.3, 10.0)  # An ECG stored as audio is left as it is within this range.
LARGEST_BEAT_MV = 50.0  # Beyond it, the stated volts are those of an amplifier's output.
LARGEST_BEAT_UV = 15_000  # Larger counts, taken as microvolts, would pass for a loose electrode.
AMPLIFIED_WITHIN_S = 32
LEAST_DOUBTFUL_MV = 0.25
SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}

_SPELLINGS = {"volt": "v", "milli": "m", "micro": "u", "mikro": "u", "mc": "u", "nano": "n"}
_SPELLINGS |= {
    "μ": "u",
    "î1\u20444": "u",
    "â": "",
    "мкв": "uv",
    "мв": "mv",
}  # Also µ decoded wrongly.


class Scale(NamedTuple):
    factor: float
    unit: str
    is_guessed: bool = False


def voltage_unit(text: str) -> str | None:
    """Return the key in MILLIVOLTS_PER for any usual spelling of a voltage."""
    unit = text.strip().casefold().removesuffix("s")
    for long, short in _SPELLINGS.items():
        unit = unit.replace(long, short)
    return unit if unit in MILLIVOLTS_PER else None


def seconds_per(unit: str) -> float | None:
    text = unit.casefold().replace("μ", "u").replace("milli", "m").replace("micro", "u")
    if ticks := re.fullmatch(r"1/([1-9]\d{0,8}) ?s|s/([1-9]\d{0,8})", text):  # As Bluetooth counts.
        return 1 / int(ticks[1] or ticks[2])
    return SECONDS_PER.get(re.sub(r"se[ck](ond|unden)?s?$", "s", text.replace("nano", "n")))


def is_size_of_ecg(size: float, unit: str) -> bool:
    """A brain's slow waves look much like fibrillation, but are far smaller."""
    name = voltage_unit(unit) or voltage_unit(_unit_of_size(size) or "")
    return bool(name) and size * MILLIVOLTS_PER[str(name)] >= LEAST_DOUBTFUL_MV


def ecg_scale(channel: Channel, source: str) -> Scale:
    """To millivolts, by the stated unit or else by the size of the beats."""
    if unit := voltage_unit(channel.unit):
        stated = Scale(MILLIVOLTS_PER[unit], channel.unit)
        beats = None if channel.full_scale else _beats(channel, AMPLIFIED_WITHIN_S)
        is_amplified = beats and beats.size * stated.factor > LARGEST_BEAT_MV
        return _uncalibrated(beats.size, source) if beats and is_amplified else stated
    swing, largest, is_whole = _swings(channel)
    if swing == 0:
        return Scale(1.0, "mV", True)
    if channel.full_scale is not None:
        if AUDIO_SWING_MV[0] <= swing <= AUDIO_SWING_MV[1]:
            return Scale(1.0, "mV", True)
        return _uncalibrated(swing, source)
    name = _unit_of_size(swing)
    is_large = swing > SWING_RANGES["mV"][1]
    if (is_whole or is_large) and (name != "µV" or swing > LARGEST_BEAT_UV):  # Perhaps counts.
        beats = _beats(channel, SWING_WINDOWS * SWING_WINDOW_S)
        if beats:
            name = _unit_of_size(beats.size) if beats.size <= LARGEST_BEAT_UV else None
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
    return Scale(MILLIVOLTS_PER[str(voltage_unit(name))], name, True)


def _unit_of_size(swing: float) -> str | None:
    return next((name for name, (low, high) in SWING_RANGES.items() if low <= swing <= high), None)


def _beats(channel: Channel, most_s: float) -> Beats | None:
    return find_beats(channel.read(), channel.rate_hz, most_s)


def _uncalibrated(beat_size: float, source: str) -> Scale:
    log.warning("%s: the ECG is not calibrated; its beats are scaled to 1 mV", source)
    return Scale(1 / beat_size, "scaled to beats of 1 mV", True)


def pcg_scale(channel: Channel) -> Scale:
    """To a full scale of 1. Bare numbers get the smallest word that fits."""
    if channel.unit == FULL_SCALE_UNIT:
        return Scale(1.0, "full scale")
    if channel.full_scale is not None:
        return Scale(1 / channel.full_scale, "full scale")
    return Scale(factor := _word_scale(channel), f"full scale {1 / factor:.10g}", True)


def _word_scale(channel: Channel) -> float:
    pieces = (piece for piece in channel.read() if not is_gap(piece))
    sizes = (np.abs(piece[np.abs(piece) <= 2**31]) for piece in pieces)
    # Not quite the largest, so that one wild value does not silence the rest.
    peak = max(
        (np.percentile(size, 99.9, method="lower") for size in sizes if len(size)), default=0
    )
    if peak <= 1:
        return 1.0
    if peak < 2**7:  # Too small for converter counts.
        return 2.0 ** -math.ceil(math.log2(peak))
    return next(2.0**-bits for bits in (15, 23, 31) if peak <= 2**bits)


def resp_scale(channel: Channel) -> Scale:
    """Its unit does not matter, but a converter's counts must not pass for invalid samples."""
    return Scale(1 / max(1.0, _swings(channel)[0]), channel.unit)


def _swings(channel: Channel) -> tuple[float, float, bool]:
    """The size of the beats, the largest swing of all, and whether the samples are integers."""
    swings: list[float] = []
    is_whole = True
    pieces = (piece for piece in channel.read() if not is_gap(piece))
    for window in recut(pieces, SWING_WINDOW_S * channel.rate_hz):
        valid = window[np.abs(window) < np.finfo(np.float32).max]
        if len(valid) and (swing := np.ptp(valid)) > 1e-30:
            swings.append(float(swing))
            is_whole = is_whole and bool((valid == np.rint(valid)).all())
        if len(swings) == SWING_WINDOWS:
            break
    # The upper end, so that a recording that is mostly asystole is sized by its beats.
    usual, largest = np.percentile(np.array(swings or [0.0]), (90, 100), method="lower")
    return float(usual), float(largest), is_whole
