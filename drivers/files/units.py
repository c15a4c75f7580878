"""Brings an ECG to millivolts and a sound to a full scale of 1."""

import logging
import math

import numpy as np

from drivers.files.channels import Channel
from drivers.files.pieces import recut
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


def voltage_unit(text: str) -> str | None:
    """Return the key in MILLIVOLTS_PER for any usual spelling of a voltage."""
    unit = text.strip().casefold().removesuffix("s")
    for long, short in (("volt", "v"), ("milli", "m"), ("micro", "u"), ("nano", "n"), ("μ", "u")):
        unit = unit.replace(long, short)
    return unit if unit in MILLIVOLTS_PER else None


def ecg_scale(channel: Channel, source: str) -> float:
    """Return the factor to millivolts, from the stated unit or else from the size of the beats."""
    if unit := voltage_unit(channel.unit):
        return MILLIVOLTS_PER[unit]
    swing, largest = _swings(channel)
    if swing == 0:
        return 1.0
    if channel.full_scale is not None:
        if AUDIO_SWING_MV[0] <= swing <= AUDIO_SWING_MV[1]:
            return 1.0
        log.warning("%s: the ECG is not calibrated; its beats are scaled to 1 mV", source)
        return 1 / swing
    for name, (low, high) in SWING_RANGES.items():
        # Beats in millivolts that give way to a long, quiet asystole also look like volts.
        if low <= swing <= high and not (name == "V" and largest > LARGEST_VOLTS):
            if name != "mV":
                log.warning("%s: the ECG has no unit; its size says %s", source, name)
            return MILLIVOLTS_PER[str(voltage_unit(name))]
    raise InputError(
        f"the ECG has no unit, and beats of size {swing:.3g} do not tell V, mV and µV apart; "
        "name the unit in the header, as in 'ECG (mV)'"
    )


def pcg_scale(channel: Channel) -> float:
    """Return the factor to a full scale of 1. Bare numbers get the smallest word that fits."""
    if channel.unit == FULL_SCALE_UNIT:
        return 1.0
    if channel.full_scale is not None:
        return 1 / channel.full_scale
    sizes = (np.abs(piece[np.abs(piece) <= 2**31]) for piece in channel.read())
    # Not quite the largest, so that one wild value does not silence the rest.
    peak = max(
        (np.percentile(size, 99.9, method="lower") for size in sizes if len(size)), default=0
    )
    if peak <= 1:
        return 1.0
    if peak < 2**7:  # Too small for converter counts.
        return 2.0 ** -math.ceil(math.log2(peak))
    return next(2.0**-bits for bits in (15, 23, 31) if peak <= 2**bits)


def resp_scale(channel: Channel) -> float:
    """Its unit does not matter, but a converter's counts must not pass for invalid samples."""
    return 1 / max(1.0, _swings(channel)[0])


def _swings(channel: Channel) -> tuple[float, float]:
    """The size of the beats, and the largest swing of all."""
    swings: list[float] = []
    for window in recut(channel.read(), SWING_WINDOW_S * channel.rate_hz):
        valid = window[np.abs(window) < np.finfo(np.float32).max]
        if len(valid) and (swing := np.ptp(valid)):
            swings.append(float(swing))
        if len(swings) == SWING_WINDOWS:
            break
    # The upper end, so that a recording that is mostly asystole is sized by its beats.
    usual, largest = np.percentile(np.array(swings or [0.0]), (90, 100), method="lower")
    return float(usual), float(largest)
