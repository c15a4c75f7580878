"""The signals in a file, whatever its format, and the choice of an ECG and a sound among them."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from dsp.errors import InputError
from dsp.signals import FloatArray

FLAGS_SUFFIX = " flags"  # In an export, "ECG flags" says why samples of "ECG" are missing.

_ECG_NAME = re.compile(
    r"ecg|ekg|e[lc]+ktrokardio|electrocardio|\blead"
    r"|^(ml ?)?i{1,3}$|^av[rlf]$|^(m?v|mcl|cm|cc|cs|d)\d?r?$",
    re.IGNORECASE,
)
_PCG_NAME = re.compile(r"pcg|phono|sound|steth|audio|\bmic(rophone)?\b", re.IGNORECASE)
_OTHER_NAME = re.compile(
    r"eeg|emg|eog|resp|pleth|ppg|spo2|sao2|abp|\bart\b|\bbp\b|cvp|\bpap\b|temp|acc|gyro|marker"
    r"|event|status|flags|annot|label|\bhr\b|bpm|pulse|\b(eda|gsr)\b|imped",
    re.IGNORECASE,
)
# A belt or an airflow sensor comes loose in other ways, and a rate is no waveform.
_IMPEDANCE_NAME = re.compile(
    r"^(resp(iration|iratory)?([ _]?(signal|wave(form)?))?"
    r"|((chest|thoracic|resp\w*)[ _]?)?imp(edance)?([ _]?(resp|pneumo)\w*)?)\W*$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str  # Empty where the file does not say.
    rate_hz: float
    count: int
    read: Callable[[], Iterator[FloatArray]]  # From the start, in `unit`; NaN where missing.
    full_scale: float | None = None  # In `unit`, where the format has one.


@dataclass(frozen=True)
class Wanted:
    """What the user said about a file: --signal, --rate and --lead."""

    signal: str | None = None
    rate_hz: float | None = None
    lead: str | None = None


def is_sound(name: str) -> bool:
    return bool(_PCG_NAME.search(name)) and not _OTHER_NAME.search(name)


def find_impedance(names: Sequence[str], chosen: Sequence[int | None]) -> int | None:
    """The position of the breathing signal, which is read only beside an ECG."""
    found = (i for i, name in enumerate(names) if _IMPEDANCE_NAME.match(name.strip()))
    return None if chosen[0] is None else next((i for i in found if i not in chosen), None)


def is_ecg(name: str) -> bool:
    return bool(_ECG_NAME.search(name)) and not _OTHER_NAME.search(name) and not is_sound(name)


def choose(names: Sequence[str], wanted: Wanted) -> tuple[int | None, int | None]:
    """Return the positions of the ECG and of the sound; at least one is not None."""
    ecg = next((i for i, name in enumerate(names) if is_ecg(name)), None)
    pcg = next((i for i, name in enumerate(names) if is_sound(name)), None)
    unnamed = next(
        (i for i, name in enumerate(names) if i != pcg and not _OTHER_NAME.search(name)), None
    )
    named = None if wanted.lead is None else find_lead(names, wanted.lead)
    if wanted.signal == "pcg":
        if named is not None and not is_ecg(names[named]):
            pcg = named
        elif pcg is None and ecg is None:
            pcg = unnamed
        if pcg is None:
            raise InputError(f"it holds no heart sound, only {_listed(names)}")
        return None, pcg
    if named is not None and is_sound(names[named]):
        return None, named
    ecg = next((i for i in (named, ecg, unnamed) if i is not None), None)
    if ecg is None and (wanted.signal == "ecg" or pcg is None):
        raise InputError(f"it holds no ECG, only {_listed(names)}; --lead NAME takes one as such")
    return ecg, None if wanted.signal == "ecg" else pcg


def find_lead(names: Sequence[str], lead: str) -> int:
    """Find a signal by its name, by the last word of it ("ECG II"), or by its number from 1."""
    asked = lead.strip().casefold()
    folded = [name.casefold() for name in names]
    for spellings in (folded, [name.rpartition(" ")[2] for name in folded]):
        if asked in spellings:
            return spellings.index(asked)
    if asked in (numbers := [str(i + 1) for i in range(len(names))]):
        return numbers.index(asked)
    raise InputError(f"it has no lead {lead!r}, only {_listed(names)}")


def _listed(names: Sequence[str]) -> str:
    return ", ".join(name or f"signal {i + 1}" for i, name in enumerate(names))
