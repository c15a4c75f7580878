"""Units of time and voltage, and the size of a signal in its own."""

import math
import re
from typing import NamedTuple

import numpy as np

from drivers.files.channels import Channel
from drivers.files.pieces import is_gap, recut

MILLIVOLTS_PER = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
FULL_SCALE_UNIT = "FS"  # How an export says that its sound needs no scaling.
SWING_WINDOW_S = 2  # Holds a beat at any rate above 30 bpm.
SWING_WINDOWS = 1800  # The first hour is enough to tell the unit.
# A QRS complex spans 0.1 to 10 mV, so its size tells V, mV and µV apart, with room between.
SWING_RANGES = {"V": (0.0, 0.012), "mV": (0.07, 20.0), "µV": (70.0, 20_000.0)}
LEAST_DOUBTFUL_MV = 0.25
SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}

_OTHER_UNITS = re.compile(
    r"mm ?hg|cm ?h2o|[hk]?pa|mbar|%|bpm|m?g|m/s.*|(deg|°).*|rad.*|m?l(/.*)?|k?ohms?|ω|[uμ]t|lux|db"
)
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


def is_of_another_kind(unit: str) -> bool:
    """No ECG is measured in it."""
    return bool(_OTHER_UNITS.fullmatch(unit.strip().casefold()))


def is_size_of_ecg(size: float, unit: str) -> bool:
    """A brain's slow waves look much like fibrillation, but are far smaller."""
    name = voltage_unit(unit) or voltage_unit(unit_of_size(size) or "")
    return bool(name) and size * MILLIVOLTS_PER[str(name)] >= LEAST_DOUBTFUL_MV


def unit_of_size(swing: float) -> str | None:
    return next((name for name, (low, high) in SWING_RANGES.items() if low <= swing <= high), None)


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
    return Scale(1 / max(1.0, swings(channel)[0]), channel.unit)


def swings(channel: Channel) -> tuple[float, float, bool]:
    """The size of the beats, the largest swing of all, and whether the samples are integers."""
    found: list[float] = []
    is_whole = True
    pieces = (piece for piece in channel.read() if not is_gap(piece))
    for window in recut(pieces, SWING_WINDOW_S * channel.rate_hz):
        valid = window[np.abs(window) < np.finfo(np.float32).max]
        if len(valid) and (swing := np.ptp(valid)) > 1e-30:
            found.append(float(swing))
            is_whole = is_whole and bool((valid == np.rint(valid)).all())
        if len(found) == SWING_WINDOWS:
            break
    # The upper end, so that a recording that is mostly asystole is sized by its beats.
    usual, largest = np.percentile(np.array(found or [0.0]), (90, 100), method="lower")
    return float(usual), float(largest), is_whole
