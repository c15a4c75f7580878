"""Labelled beats and rhythms from a WFDB annotation file, as in annot(5).

Each 16-bit word holds a code in its top six bits and the samples since the last in the rest.
"""

import re
from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.files import limits
from drivers.files.formats.wfdb_header import read_header
from drivers.files.paths import naming, record_name, shown
from drivers.recording import BeatSeries, SignalRead
from dsp.errors import InputError
from dsp.scoring.annotations import FIBRILLATION_RHYTHMS, UNREADABLE, Annotations, Episode

# The classes of ANSI/AAMI EC57, with paced beats and supraventricular escapes apart.
_CLASSES = {
    "N": (1, 2, 3, 25),
    "S": (4, 7, 8, 9, 35),
    "E": (11, 34),
    "V": (5, 10, 41),
    "F": (6,),
    "Q": (13, 30),
    "P": (12, 38),
}
BEAT_LABELS = {code: ord(label) for label, codes in _CLASSES.items() for code in codes}
_AS_MONITORED, _AS_SCORED = str.maketrans("EF", "NQ"), str.maketrans("EP", "SQ")
NOISE, RHYTHM, FLUTTER_BEGINS, FLUTTER_ENDS = 14, 28, 32, 33
SHUT_DOWN = 0x30  # In the subtype of NOISE: neither signal can be read.
LAST_LABEL_CODE = 49
# A long step in two more words; a subtype; the lead, from here on; text in the next bytes.
SKIP, SUB, CHN, AUX = 59, 61, 62, 63
SAME_BEAT_S = 0.15  # Marks in two leads that are closer than this.
LARGEST_BYTES = 8 * limits.MOST_BEATS

_TRACKS = ("rhythm", "brackets", "noise")
_RESOLUTION = re.compile(rb"## time resolution: (\d+\.?\d*)")


class _Marks(NamedTuple):
    samples: "array[int]"
    labels: bytearray
    leads: bytearray
    changes: list[tuple[int, str, str]]  # Where, on which track, and to what; "" for nothing.
    last_sample: int
    rate_hz: float | None


def annotated_beats(path: Path, rate_hz: float | None) -> BeatSeries:
    notes, letters, rate_hz = _read(path, rate_hz, None)
    if not letters:
        raise InputError("the annotation file marks no beats")
    read = SignalRead("rr", shown(path.name), rate_hz, "sample numbers")
    flutter_s, letters = tuple(notes.spans(FIBRILLATION_RHYTHMS)), letters.translate(_AS_MONITORED)
    # A detector calls every beat N, which says nothing of them.
    is_labelled = bool(letters.strip("N") or flutter_s) or path.suffix.lower() == ".atr"
    limits.check_beat_times(np.union1d(notes.beat_times_s, np.ravel(flutter_s)))
    labels = letters if is_labelled else ""
    return BeatSeries(
        record_name(path), notes.beat_times_s, frozenset(), (read,), labels, flutter_s
    )


def read_annotations(path: Path, rate_hz: float | None, end_s: float) -> Annotations:
    """To score against. The last rhythm goes on until `end_s`. Raises InputError."""
    with naming(path):
        return _read(path, rate_hz, end_s)[0]


def _read(path: Path, rate_hz: float | None, end_s: float | None) -> tuple[Annotations, str, float]:
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError(f"an annotation file may hold up to {LARGEST_BYTES} bytes")
    samples, labels, leads, changes, last_sample, stated_hz = _parse(path.read_bytes())
    if not (samples or (changes and end_s)):
        raise InputError("the annotation file marks no beats")
    limits.check_beat_count(len(samples))
    if stated_hz is None and (header := path.with_suffix(".hea")).is_file():
        stated_hz = read_header(header).frame_rate_hz
    if (rate_hz := stated_hz or rate_hz) is None:
        raise InputError(f"its sample rate is unknown without {path.stem}.hea; give --rate HZ")
    limits.check_rate(rate_hz, limits.LOWEST_ECG_RATE_HZ)
    distinct, firsts = np.unique(samples, return_index=True)
    is_other_lead = np.diff(np.frombuffer(leads, np.uint8)[firsts], prepend=0) != 0
    is_again = is_other_lead & (np.diff(distinct, prepend=-np.inf) < SAME_BEAT_S * rate_hz)
    distinct, firsts = distinct[~is_again], firsts[~is_again]
    letters = np.frombuffer(labels, np.uint8)[firsts].tobytes().decode()
    episodes, until_s = [], dict.fromkeys(_TRACKS, end_s or last_sample / rate_hz)
    for sample, track, name in reversed(changes):
        episodes += [Episode(name, max(0, sample) / rate_hz, until_s[track])] * bool(name)
        until_s[track] = max(0, sample) / rate_hz
    classes = np.array(list(letters.translate(_AS_SCORED)), "U1")
    paced = np.array(list(letters), "U1") == "P"
    return Annotations(distinct / rate_hz, classes, paced, episodes[::-1]), letters, rate_hz


def _parse(content: bytes) -> _Marks:
    words = np.frombuffer(content, "<u2", len(content) // 2).astype(np.uint16).data
    samples, labels, rate_hz = array("q"), bytearray(), None
    changes: list[tuple[int, str, str]] = []
    last_code, is_shut_down, lead, leads = 0, False, 0, bytearray()
    sample = at = 0
    while at < len(words):
        code, value = divmod(words[at], 1024)
        at += 1
        if code == value == 0:
            if content[2 * at :].strip(b"\0"):
                break
            return _Marks(samples, labels, leads, changes, sample, rate_hz)
        if code == SKIP:
            step = content[2 * at + 2 : 2 * at + 4] + content[2 * at : 2 * at + 2]
            sample += int.from_bytes(step, "little", signed=True)
            at += 2
        elif code == AUX:
            if stated := _RESOLUTION.match(content, 2 * at, 2 * at + value):
                rate_hz = float(stated[1])
            elif last_code == RHYTHM:
                name = content[2 * at : 2 * at + value].strip(b"(\0").decode("latin-1")
                changes.append((sample, "rhythm", name))
            at += (value + 1) // 2
        elif code == CHN:
            lead = value % 256
            if leads and last_code in BEAT_LABELS:
                leads[-1] = lead
        elif code == SUB and last_code == NOISE and value & SHUT_DOWN == SHUT_DOWN:
            is_shut_down = True
            changes.append((sample, "noise", UNREADABLE))
        elif code <= LAST_LABEL_CODE:
            sample, last_code = sample + value, code
            if is_shut_down and (code == NOISE or code in BEAT_LABELS):
                is_shut_down = False
                changes.append((sample, "noise", ""))
            if code in BEAT_LABELS and sample >= 0:
                samples.append(sample)
                labels.append(BEAT_LABELS[code])
                leads.append(lead)
            elif code in (FLUTTER_BEGINS, FLUTTER_ENDS):
                changes.append((sample, "brackets", "VF" * (code == FLUTTER_BEGINS)))
        elif code < SKIP:
            break
    else:
        raise InputError("it is cut short, or is not a WFDB annotation file: it has no end mark")
    raise InputError("it is neither a WFDB annotation file nor another kind of recording")
