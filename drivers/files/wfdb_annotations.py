"""Beat times from a WFDB annotation file in the MIT format of annot(5).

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

BEAT_CODES = frozenset((*range(1, 14), 25, 30, 34, 35, 38, 41))
LAST_LABEL_CODE = 49
SKIP, AUX = 59, 63  # A long step in the next two words; text in the next bytes.
LARGEST_BYTES = 8 * limits.MOST_BEATS

_RESOLUTION = re.compile(rb"## time resolution: (\d+\.?\d*)")


def annotated_beats(path: Path, rate_hz: float | None) -> BeatSeries:
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError(f"an annotation file may hold up to {LARGEST_BYTES} bytes")
    samples, stated_hz = _parse(path.read_bytes())
    if not samples:
        raise InputError("the annotation file marks no beats")
    limits.check_beat_count(len(samples))
    if stated_hz is None and (header := path.with_suffix(".hea")).is_file():
        stated_hz = read_header(header).frame_rate_hz
    if (rate_hz := stated_hz or rate_hz) is None:
        raise InputError(f"its sample rate is unknown without {path.stem}.hea; give --rate HZ")
    limits.check_rate(rate_hz, limits.LOWEST_ECG_RATE_HZ)
    times_s = np.unique(samples) / rate_hz  # A beat may be marked once for each lead.
    limits.check_beat_times(times_s)
    read = SignalRead("rr", shown(path.name), rate_hz, "sample numbers")
    return BeatSeries(record_name(path), times_s, read=(read,))


def _parse(content: bytes) -> tuple["array[int]", float | None]:
    words = np.frombuffer(content, "<u2", len(content) // 2).astype(np.uint16).data
    samples, rate_hz = array("q"), None
    sample = at = 0
    while at < len(words):
        code, value = divmod(words[at], 1024)
        at += 1
        if code == value == 0:
            if content[2 * at :].strip(b"\0"):
                break
            return samples, rate_hz
        if code == SKIP:
            step = content[2 * at + 2 : 2 * at + 4] + content[2 * at : 2 * at + 2]
            sample += int.from_bytes(step, "little", signed=True)
            at += 2
        elif code == AUX:
            if stated := _RESOLUTION.match(content, 2 * at, 2 * at + value):
                rate_hz = float(stated[1])
            at += (value + 1) // 2
        elif code <= LAST_LABEL_CODE:
            sample += value
            if code in BEAT_CODES and sample >= 0:
                samples.append(sample)
        elif code < SKIP:
            break
    else:
        raise InputError("it is cut short, or is not a WFDB annotation file: it has no end mark")
    raise InputError("it is neither a WFDB annotation file nor another kind of recording")
