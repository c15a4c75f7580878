"""Labelled beats and ventricular flutter from a WFDB annotation file, as in annot(5).

Each 16-bit word holds a code in its top six bits and the samples since the last in the rest.
"""

import re
from array import array
from pathlib import Path

import numpy as np

from drivers.files import limits
from drivers.files.paths import record_name, shown
from drivers.files.wfdb_header import read_header
from drivers.recording import BeatSeries, SignalRead
from dsp.errors import InputError

# In the classes of ANSI/AAMI EC57, with fusion as unsure and paced apart.
_CLASSES = {
    "N": (1, 2, 3, 11, 25, 34),
    "S": (4, 7, 8, 9, 35),
    "V": (5, 10, 41),
    "Q": (6, 13, 30),
    "P": (12, 38),
}
BEAT_LABELS = {code: label for label, codes in _CLASSES.items() for code in codes}
RHYTHM, FLUTTER_BEGINS, FLUTTER_ENDS = 28, 32, 33
_FLUTTER = re.compile(rb"\(VF")  # Also (VFL and (VFIB.
LAST_LABEL_CODE = 49
SKIP, AUX = 59, 63  # A long step in the next two words; text in the next bytes.
LARGEST_BYTES = 8 * limits.MOST_BEATS

_RESOLUTION = re.compile(rb"## time resolution: (\d+\.?\d*)")


def annotated_beats(path: Path, rate_hz: float | None) -> BeatSeries:
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError(f"an annotation file may hold up to {LARGEST_BYTES} bytes")
    samples, labels, flutter, stated_hz = _parse(path.read_bytes())
    if not samples:
        raise InputError("the annotation file marks no beats")
    limits.check_beat_count(len(samples))
    if stated_hz is None and (header := path.with_suffix(".hea")).is_file():
        stated_hz = read_header(header).frame_rate_hz
    if (rate_hz := stated_hz or rate_hz) is None:
        raise InputError(f"its sample rate is unknown without {path.stem}.hea; give --rate HZ")
    limits.check_rate(rate_hz, limits.LOWEST_ECG_RATE_HZ)
    distinct, firsts = np.unique(samples, return_index=True)  # It may be marked for each lead.
    times_s = distinct / rate_hz
    read = SignalRead("rr", shown(path.name), rate_hz, "sample numbers")
    # A detector calls every beat N, which says nothing of them.
    is_labelled = labels.count(b"N") < len(labels) or bool(flutter) or path.suffix.lower() == ".atr"
    letters = np.frombuffer(labels, np.uint8)[firsts].tobytes().decode() if is_labelled else ""
    edges_s = [max(0, edge) / rate_hz for edge in flutter]
    limits.check_beat_times(np.union1d(times_s, edges_s))
    spans_s = tuple(sorted(zip(edges_s[::2], edges_s[1::2], strict=True)))
    return BeatSeries(record_name(path), times_s, read=(read,), labels=letters, flutter_s=spans_s)


def _parse(content: bytes) -> tuple["array[int]", bytearray, list[int], float | None]:
    """The beats, their labels, where flutter begins and ends in turn, and any stated rate."""
    words = np.frombuffer(content, "<u2", len(content) // 2).astype(np.uint16).data
    samples, labels, rate_hz = array("q"), bytearray(), None
    flutter: list[int] = []
    last_code, is_bracketed = 0, False

    def note_flutter(is_on: bool) -> None:
        if is_on != len(flutter) % 2:
            flutter.append(sample)

    sample = at = 0
    while at < len(words):
        code, value = divmod(words[at], 1024)
        at += 1
        if code == value == 0:
            if content[2 * at :].strip(b"\0"):
                break
            note_flutter(False)
            return samples, labels, flutter, rate_hz
        if code == SKIP:
            step = content[2 * at + 2 : 2 * at + 4] + content[2 * at : 2 * at + 2]
            sample += int.from_bytes(step, "little", signed=True)
            at += 2
        elif code == AUX:
            if stated := _RESOLUTION.match(content, 2 * at, 2 * at + value):
                rate_hz = float(stated[1])
            elif last_code == RHYTHM and not is_bracketed:
                note_flutter(bool(_FLUTTER.match(content, 2 * at, 2 * at + value)))
            at += (value + 1) // 2
        elif code <= LAST_LABEL_CODE:
            sample, last_code = sample + value, code
            if code in BEAT_LABELS and sample >= 0:
                samples.append(sample)
                labels += BEAT_LABELS[code].encode()
            elif code in (FLUTTER_BEGINS, FLUTTER_ENDS):
                note_flutter(is_bracketed := code == FLUTTER_BEGINS)
        elif code < SKIP:
            break
    else:
        raise InputError("it is cut short, or is not a WFDB annotation file: it has no end mark")
    raise InputError("it is neither a WFDB annotation file nor another kind of recording")
