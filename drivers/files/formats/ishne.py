"""Holter recordings in the ISHNE standard output format (Badilini 1998)."""

import struct
from datetime import datetime
from functools import partial
from pathlib import Path

from drivers.files.channels import Channel
from drivers.files.formats.interleaved import MV_PER_NV, read_lead_mv
from dsp.errors import InputError

ISHNE_MAGIC = b"ISHNE1.0"
HEADER_BYTES = 522
MOST_LEADS = 12
LEAD_NAMES = "X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI"  # From code 2.


def ishne_channels(path: Path) -> tuple[list[Channel], datetime | None]:
    with path.open("rb") as file:
        if len(head := file.read(HEADER_BYTES)) < HEADER_BYTES:
            raise InputError("its ISHNE header is cut short")
    promised, _, offset = struct.unpack_from("<3I", head, 14)
    width, *codes = struct.unpack_from("<13h", head, 156)
    steps_nv = struct.unpack_from("<12h", head, 206)
    (rate_hz,) = struct.unpack_from("<H", head, 272)
    if not 1 <= width <= MOST_LEADS or offset < HEADER_BYTES:
        raise InputError(f"its ISHNE header gives {width} leads, from byte {offset} on")
    if min(steps_nv[:width]) <= 0:
        raise InputError(f"its ISHNE header gives a resolution of {min(steps_nv[:width])} nV")
    frames = max(0, path.stat().st_size - offset) // (2 * width)
    # Some recorders count the samples of one lead, and some those of all.
    if frames < promised and frames != promised // width:
        raise InputError(
            f"it is cut short: it holds {frames} of the {promised} samples that its header promises"
        )
    if frames >= promised > 0 and frames - promised < rate_hz:  # The rest is padding.
        frames = promised
    known = dict(enumerate(LEAD_NAMES.split(), 2))
    channels = [
        Channel(
            f"ECG {known.get(codes[i], i + 1)}",
            "mV",
            float(rate_hz),
            frames,
            partial(read_lead_mv, path, offset, frames, width, i, steps_nv[i]),
            2**15 * steps_nv[i] * MV_PER_NV,
        )
        for i in range(width)
    ]
    return channels, _start_time(head)


def _start_time(head: bytes) -> datetime | None:
    day, month, year = struct.unpack_from("<3h", head, 138)
    hour, minute, second = struct.unpack_from("<3h", head, 150)
    try:
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None
